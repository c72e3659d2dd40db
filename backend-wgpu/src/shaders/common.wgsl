// What every shader has: its arguments, its place in the grid, and what follows from the prelude.
// The host adds `load_in`, `store_in` and `word_in`, which address the two heaps, and `GRID_WIDTH`.

// The first four words say which part of the work this dispatch is: its first workgroup, how many it has, its first
// member, and then a zero.
@group(0) @binding(0) var<uniform> arguments: array<vec4<u32>, 1024>;

// Argument 0 is always the number of workgroups in all parts.
fn argument(index: u32) -> u32 { return arguments[1u + (index >> 2u)][index & 3u]; }

// A dispatch wider than the grid allows is folded into rows. The last row's spare workgroups get an index past the end.
fn group_index(id: vec3<u32>) -> u32 {
    let within = id.x + id.y * GRID_WIDTH;
    return select(argument(0u), arguments[0].x + within, within < arguments[0].y);
}

// The heap of words begins with the list of active members, which is padded with all ones. A workgroup takes `count` of them.
fn listed_member(id: vec3<u32>, count: u32, which: u32) -> u32 { return word((arguments[0].z + id.z) * count + which); }
fn member_index(id: vec3<u32>) -> u32 { return listed_member(id, 1u, 0u); }

// The page of the heap that holds an address is found at each access, unless it is a constant of the shader.
const ANY_PAGE = 0xffffffffu;
fn word(at: u32) -> u32 { return word_in(ANY_PAGE, at); }
fn load(at: u32) -> Real { return load_in(ANY_PAGE, at); }
fn store(at: u32, value: Real) { store_in(ANY_PAGE, at, value); }

// A vector is passed as its address and the distance between members.
fn vector_argument(index: u32, member: u32) -> u32 { return argument(index) + member * argument(index + 1u); }

fn flag(holds: bool) -> Real { return select(ZERO, ONE, holds); }

// The built-in `min` and `max` drop a NaN.
fn least(a: Real, b: Real) -> Real { return select(b, a, is_nan(a) || (less(a, b) && !is_nan(b))); }
fn greatest(a: Real, b: Real) -> Real { return select(b, a, is_nan(a) || (less(b, a) && !is_nan(b))); }

// A zero that compilers cannot see through.
fn hidden_zero() -> u32 { return arguments[0].w; }

fn infinity() -> Real { return from_f32(bitcast<f32>(0x7f800000u | hidden_zero())); }
fn not_a_number() -> Real { return from_f32(bitcast<f32>(0x7fc00000u | hidden_zero())); }
fn is_negative(a: Real) -> bool { return (bitcast<u32>(to_f32(a)) >> 31u) != 0u; }
