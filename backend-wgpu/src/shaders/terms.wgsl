// Sums a list of terms into a front. The including shader has `read_terms` and `write_sum`.
//
// A term is two words: the place that it is added to, and where it comes from. A list begins with the bounds of each
// thread's part. All terms of one place are in a row and in one part, so no barrier is needed. The places
// ascend, so the first entry of a front is lane 0's.

struct Terms {
    places: vec4<u32>,
    values: Four,
    // What the places held before the list.
    before: Four,
}

var<private> last_place: u32;
var<private> last_sum: Real;

fn add_term(counts: bool, place: u32, value: Real, before: Real) {
    if counts {
        last_sum = add(select(before, last_sum, place == last_place), value);
        last_place = place;
        write_sum(place, last_sum);
    }
}

fn add_terms(list: u32, lane: u32, offset: u32) {
    let end = word(list + lane + 1u);
    last_place = NONE;
    for (var at = word(list + lane); at < end; at += 8u) {
        let own = min(at + 2u * FOURS, vec4(end - 2u));
        let terms = read_terms(offset + word_four(own), word_four(own + 1u));
        add_term(true, terms.places.x, terms.values.a, terms.before.a);
        add_term(at + 2u < end, terms.places.y, terms.values.b, terms.before.b);
        add_term(at + 4u < end, terms.places.z, terms.values.c, terms.before.c);
        add_term(at + 6u < end, terms.places.w, terms.values.d, terms.before.d);
    }
}
