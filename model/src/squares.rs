//! Writes a convex quadratic form as a sum of squares, by Cholesky's method with diagonal pivoting (Higham 2002,
//! section 10.3).

use std::collections::BTreeMap;

/// A term `coefficient × x[a] × x[b]`, as `(a, b, coefficient)`.
pub(crate) type Monomial = (usize, usize, f64);
/// A linear form, as its variables with their coefficients.
pub(crate) type Linear = Vec<(usize, f64)>;

/// The most variables that the products of one form may link, since their block is factored as a dense one.
const MAX_LINKED: usize = 2000;
/// What is left of a block with a unit diagonal counts as rounding below this many epsilons for each variable.
const ROUNDINGS: f64 = 8.0;

/// Linear forms whose squares sum to the given one, unless it is not convex or links too many variables.
pub(crate) fn squares(monomials: &[Monomial]) -> Option<Vec<Linear>> {
    let mut rows: BTreeMap<usize, Linear> = BTreeMap::new();
    for &(a, b, coefficient) in monomials {
        rows.entry(a).or_default().push((b, coefficient / 2.0));
        rows.entry(b).or_default().push((a, coefficient / 2.0));
    }
    let mut forms = Vec::new();
    while let Some(first) = rows.pop_first() {
        let (mut block, mut next) = (vec![first], 0);
        while let Some((_, row)) = block.get(next) {
            let linked: Vec<_> = row.iter().filter_map(|(other, _)| rows.remove_entry(other)).collect();
            block.extend(linked);
            next += 1;
        }
        block.sort_by_key(|&(variable, _)| variable);
        forms.extend(factor(&block)?);
    }
    Some(forms)
}

/// `block` has each variable with its row of the symmetric matrix, in the order of the variables.
fn factor(block: &[(usize, Linear)]) -> Option<Vec<Linear>> {
    let size = Some(block.len()).filter(|&size| size <= MAX_LINKED)?;
    let mut matrix = vec![vec![0.0; size]; size];
    for (dense, (_, row)) in matrix.iter_mut().zip(block) {
        row.iter().for_each(|&(other, value)| dense[block.partition_point(|&(variable, _)| variable < other)] += value);
    }
    let roots: Vec<f64> = (0..size).map(|i| matrix[i][i].sqrt()).collect();
    if !roots.iter().all(|root| root.is_normal()) {
        return None;
    }
    for (row, own) in matrix.iter_mut().zip(&roots) {
        row.iter_mut().zip(&roots).for_each(|(entry, other)| *entry /= own * other);
    }
    let (mut forms, mut open, rounding) = (Vec::new(), Vec::from_iter(0..size), ROUNDINGS * f64::EPSILON * size as f64);
    while let Some(place) =
        (0..open.len()).max_by(|&i, &j| matrix[open[i]][open[i]].total_cmp(&matrix[open[j]][open[j]]))
        && matrix[open[place]][open[place]] > rounding
    {
        let (pivot, root) = (open[place], matrix[open[place]][open[place]].sqrt());
        let column: Linear =
            open.iter().map(|&i| (i, matrix[pivot][i] / root)).filter(|&(_, value)| value != 0.0).collect();
        for &(i, left) in &column {
            column.iter().for_each(|&(j, right)| matrix[i][j] -= left * right);
        }
        forms.push(column.into_iter().map(|(i, value)| (block[i].0, value * roots[i])).collect());
        open.remove(place);
    }
    open.iter().all(|&i| open.iter().all(|&j| matrix[i][j].abs() <= rounding)).then_some(forms)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_singular_form_has_fewer_squares_and_an_indefinite_one_has_none() {
        // (x₀ − 1000 x₃)² + 2 x₇²
        let forms = squares(&[(0, 0, 1.0), (3, 0, -2e3), (3, 3, 1e6), (7, 7, 2.0)]).unwrap();
        let x = [3.0, 0.0, 0.0, 0.002, 0.0, 0.0, 0.0, 5.0];
        let sum: f64 = forms.iter().map(|form| form.iter().map(|&(j, a)| a * x[j]).sum::<f64>().powi(2)).sum();
        assert!(forms.len() == 2 && (sum - 51.0).abs() < 1e-12, "{forms:?}");
        assert_eq!(squares(&[(0, 0, 1.0), (1, 0, 2.000001), (1, 1, 1.0)]), None);
        assert_eq!(squares(&[(1, 0, 1.0)]), None);
    }
}
