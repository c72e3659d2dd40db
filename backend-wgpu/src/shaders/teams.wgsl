// Splits a workgroup into teams of threads, which each take a small front of one member. The including shader has
// `STEP_WORDS` and `run_step`.
//
// A task is a list of rounds, and a round is a list of steps that do not depend on each other, the largest first. It is
// done in passes. The first step of a pass says how many teams there are, and how many pivots the slowest has.
// All teams meet the same barriers, so one without work takes a step of zeros, which lies before the tasks' bounds.

const THREADS = 256u;
// What follows a step's front and those two numbers.
const OWN_WORDS = FRONT_WORDS + 2u;

struct Team {
    // Its number, and how many there are.
    index: u32,
    count: u32,
    // This thread's number within it, and how many it has.
    lane: u32,
    lanes: u32,
}

@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) local: u32) {
    let task = begin_task(id, local);
    let members = argument(2u);
    for (var bound = task.x; bound < task.y; bound++) {
        let steps = word(bound);
        let jobs = (word(bound + 1u) - steps) / STEP_WORDS * members;
        var first = 0u;
        while first < jobs {
            let leader = steps + first / members * STEP_WORDS + FRONT_WORDS;
            let teams = word(leader);
            let lanes = THREADS / teams;
            let team = Team(local / lanes, teams, local % lanes, lanes);
            let job = first + team.index;
            let listed = listed_member(id, members, job % members);
            let has_work = team.index < teams && job < jobs && listed != NONE;
            choose_member(select(0u, listed, has_work));
            run_step(select(argument(1u) - STEP_WORDS, steps + job / members * STEP_WORDS, has_work), team, word(leader + 1u));
            workgroupBarrier();
            first += teams;
        }
        storageBarrier();
    }
}
