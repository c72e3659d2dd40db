// Solves with D and Lᵀ for a run of a front's columns. Each column has some threads of a team, of which the first owns
// its element. A front that is not wide is one run.
//
// A step: the front and the two numbers of teams.wgsl, the run's first and end column, the first and end of the solved
// rows to subtract, where the front's rows are listed, the threads of a column, whether this is the run's first step,
// and whether its last.

const STEP_WORDS = OWN_WORDS + 8u;

var<workgroup> sums: array<Real, THREADS>;
var<workgroup> known: array<Real, THREADS>;

fn run_step(step: u32, team: Team, most_pivots: u32) {
    let front = read_front(step);
    let at = step + OWN_WORDS;
    let end = word(at + 1u);
    let solved_end = word(at + 3u);
    let parts = max(word(at + 5u), 1u);
    let column = word(at) + team.lane / parts;
    let is_owner = column < end && team.lane % parts == 0u;
    var value = ZERO;
    if is_owner {
        value = load(solution_at(front.first + column));
        if word(at + 6u) != 0u { value = mul(value, load(in_panel(front, column, column))); }
    }
    var sum = ZERO;
    for (var row = word(at + 2u) + team.lane % parts; row < solved_end && column < end; row += 4u * parts) {
        let rows = min(row + parts * FOURS, vec4(solved_end - 1u));
        let x = load_four(solution_at(0u) + word_four(word(at + 4u) + rows));
        sum = add(sum, dot_four(four_of_l(front, rows, vec4(column)), x, row + parts * FOURS < vec4(solved_end)));
    }
    sums[thread] = sum;
    workgroupBarrier();
    for (var part = 0u; part < select(0u, parts, is_owner); part++) { value = sub(value, sums[thread + part]); }

    // As in forward.wgsl, from the last column. The count goes up, since FXC takes the barrier of a downward loop to be
    // in varying flow.
    let is_final = is_owner && word(at + 7u) != 0u;
    let later = select(0u, end - 1u - column, is_final);
    var entries = FOUR_ZEROS;
    for (var done = 0u; done < most_pivots; done++) {
        if done % 4u == 0u && done < later {
            entries = four_of_l(front, end - 1u - min(done + FOURS, vec4(later - 1u)), vec4(column));
        }
        if is_final && done == later { known[thread - team.lane + done] = value; }
        workgroupBarrier();
        if done < later { value = sub(value, mul(entries.a, known[thread - team.lane + done])); }
        entries = Four(entries.b, entries.c, entries.d, ZERO);
    }
    if is_owner { store(solution_at(front.first + column), value); }
    if is_final { store(given_at(front.first + column), value); }
}
