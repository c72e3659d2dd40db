// Assembles and factors a small front in a team's share of workgroup memory.
//
// A step: the front and the two numbers of teams.wgsl, the list of its terms, and the threads that the list is cut for.

const STEP_WORDS = OWN_WORDS + 2u;
const TILE = 2040u;
// Marks the place of a term that comes from the matrix, and not from a child's update.
const FROM_MATRIX = 0x80000000u;

fn read_terms(places: vec4<u32>, sources: vec4<u32>) -> Terms {
    let origins = select(vec4(base), vec4(vector_argument(6u, member)), places >= vec4(FROM_MATRIX));
    return Terms(places & vec4(~FROM_MATRIX), load_four(origins + sources), FOUR_ZEROS);
}

fn write_sum(place: u32, sum: Real) { tile[place] = sum; }

fn run_step(step: u32, team: Team, most_pivots: u32) {
    let front = read_front(step);
    let block = Block(team.index * (TILE / team.count), 0u, front.size, front.size, front.width);
    for (var index = team.lane; index < front.size * (front.size + 1u) / 2u; index += team.lanes) {
        tile[block.slot + index] = ZERO;
    }
    workgroupBarrier();
    if team.lane < word(step + OWN_WORDS + 1u) { add_terms(word(step + OWN_WORDS), team.lane, block.slot); }
    factor_block(front, block, share_of(block, team.lane, team.lanes), most_pivots);
}
