// Solves with L for a run of a front's rows. Each thread of a team has a row. A front that is not wide is one run.
//
// A step: the front and the two numbers of teams.wgsl, the run's first and end row, the first and end of the solved
// columns to subtract, the number of its own pivots, and the list of each row's sources among the children's updates.
// A step with no columns to subtract is the run's first.

const STEP_WORDS = OWN_WORDS + 6u;

var<workgroup> known: array<Real, THREADS>;

fn vector_at(front: Front, row: u32) -> u32 {
    return select(front.update + row - front.width, solution_at(front.first + row), row < front.width);
}

fn assemble_row(front: Front, row: u32, sources: u32) -> Real {
    var bounds = vec2(0u);
    var value = ZERO;
    if sources != NONE { bounds = vec2(word(sources + row), word(sources + row + 1u)); }
    if row < front.width { value = load(given_at(front.first + row)); }
    for (var at = bounds.x; at < bounds.y; at += 4u) {
        let terms = load_four(base + word_four(min(at + FOURS, vec4(bounds.y - 1u))));
        value = add(value, sum_four(terms, at + FOURS < vec4(bounds.y)));
    }
    return value;
}

fn subtract_solved(front: Front, row: u32, solved: vec2<u32>) -> Real {
    var value = load(vector_at(front, row));
    for (var column = solved.x; column < solved.y; column += 4u) {
        let columns = min(column + FOURS, vec4(solved.y - 1u));
        let x = load_four(solution_at(front.first) + columns);
        value = sub(value, dot_four(four_of_l(front, vec4(row), columns), x, column + FOURS < vec4(solved.y)));
    }
    return value;
}

fn run_step(step: u32, team: Team, most_pivots: u32) {
    let front = read_front(step);
    let at = step + OWN_WORDS;
    let start = word(at);
    let row = start + team.lane;
    let has_row = row < word(at + 1u);
    let solved = vec2(word(at + 2u), word(at + 3u));
    var value = ZERO;
    if has_row && solved.x == solved.y {
        value = assemble_row(front, row, word(at + 5u));
    } else if has_row {
        value = subtract_solved(front, row, solved);
    }

    // The entries of L for four pivots wait in registers, and move up after each.
    let earlier = select(0u, min(word(at + 4u), team.lane), has_row);
    var entries = FOUR_ZEROS;
    for (var pivot = 0u; pivot < most_pivots; pivot++) {
        if pivot % 4u == 0u && pivot < earlier {
            entries = four_of_l(front, vec4(row), start + min(pivot + FOURS, vec4(earlier - 1u)));
        }
        if team.lane == pivot { known[thread] = value; }
        workgroupBarrier();
        if pivot < earlier { value = sub(value, mul(entries.a, known[thread - team.lane + pivot])); }
        entries = Four(entries.b, entries.c, entries.d, ZERO);
    }
    if has_row { store(vector_at(front, row), value); }
}
