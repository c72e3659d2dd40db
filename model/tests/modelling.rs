//! What the builder makes of a model, and of its mistakes.

use pivotless_model::{Expr, Functions, Model, Order, Variables};

fn mistake(write: impl FnOnce(&mut Model, &Variables)) -> String {
    let mut model = Model::new();
    let x = model.variables(3).named("x");
    write(&mut model, &x);
    model.build().unwrap_err().to_string()
}

#[test]
fn a_mistake_names_its_block_and_item() {
    let outside = mistake(|model, x| drop(model.constraints(0..3, |i| x.at(i + 1).sin()).named("wave")));
    assert_eq!(outside, "constraints 'wave', item 2: index 3 is out of range for variables 'x', which has 3 items");
    assert_eq!(
        mistake(|model, x| model.minimize([1.0, f64::NAN], |c| (c * x.at(0)).exp())),
        "the objective, item 1: a constant is NaN"
    );
    assert_eq!(
        mistake(|model, _| drop(model.parameters([0.0, f64::NAN]).named("load"))),
        "parameters 'load', item 1: the value is NaN"
    );
    let crossed = mistake(|_, x| drop(x.clone().bounds([0.0, 2.0, 0.0], 1.0)));
    assert_eq!(crossed, "variables 'x', item 1: no value lies between the bounds 2 and 1");
    assert_eq!(mistake(|_, x| drop(x.clone().start([1.0]))), "variables 'x' has 3 items, but was given 1 values");
    let no_row = mistake(|model, x| {
        let rows = model.constraints(0..2, |_| 0.0).named("balance");
        model.add_to(&rows, 0..3, |i| (i, x.at(i)));
    });
    assert!(no_row.starts_with("constraints 'balance', item 2: index 2 is out of range"));
}

#[test]
fn expressions_from_elsewhere_are_caught() {
    let foreign = Model::new().variables(1);
    assert!(mistake(|model, _| model.minimize([()], |()| foreign.at(0))).contains("another model"));
    let carried = mistake(|model, x| {
        let mut sum = Expr::from(0.0);
        model.constraints(0..3, |i| (sum += x.at(i).sin(), sum).1);
    });
    assert!(carried.contains("item 1: it uses an expression that was made within another item's formula"));
}

#[test]
fn items_of_one_shape_share_a_template_and_empty_blocks_are_fine() {
    let mut model = Model::new();
    let (x, none) = (model.variables(100), model.variables(0));
    model.constraints(0..0, |i| none.at(i));
    model.minimize(1..100, |i| i as f64 * (x.at(i - 1).powi(2) - x.at(i)).powi(2) + 3.0 * x.at(i));
    let program = model.build().unwrap();
    assert_eq!(
        (program.templates(), program.rows(), Functions::new(&program).unwrap().hessian().items().len()),
        (1, 0, 199)
    );
}

#[test]
fn depth_and_sharing_cost_only_their_size() {
    let mut model = Model::new();
    let x = model.variables(1).at(0);
    model.constraints([(0..50).fold(x, |sum, _| sum + sum)], |row| row);
    model.minimize([(0..100_000).fold(x, |inner, _| inner.abs())], |objective| objective);
    let program = model.build().unwrap();
    let functions = Functions::new(&program).unwrap();
    assert_eq!(functions.evaluate(Order::First, &[-2.0], &[], &[]), [2f64.powi(50), -1.0]);
}

#[test]
fn a_wide_product_keeps_its_sparse_hessian() {
    let mut model = Model::new();
    let x = model.variables(2000);
    model.minimize([()], |()| x.at(0) * (1..2000).map(|i| x.at(i)).sum::<Expr>());
    let program = model.build().unwrap();
    assert_eq!(Functions::new(&program).unwrap().hessian().items().len(), 1999);
    assert_eq!(program.to_quadratic(&program.instance).unwrap().unwrap().objective(&[2.0; 2000]), 4.0 * 1999.0);
}

#[test]
fn what_cannot_be_lifted_is_refused_before_the_work() {
    let mut model = Model::new();
    let x = model.variables(10_000);
    let inner = (0..10_000).map(|i| x.at(i).ln()).sum::<Expr>();
    model.minimize([()], |()| x.at(0).select(inner.sqrt(), 0.0));
    let refusal = Functions::new(&model.build().unwrap()).err().unwrap().to_string();
    assert!(refusal.contains("up to 50005000 second derivatives"), "{refusal}");
}

/// The loss of a pipe, `|q|² |q|^0.85`, is smooth. Its epigraph would be degenerate wherever nothing flows.
#[test]
fn only_powers_below_two_keep_a_kink() {
    let is_rewritten = |term: fn(Expr) -> Expr| {
        let mut model = Model::new();
        let flow = model.variables(1);
        model.minimize([()], |()| term(flow.at(0)));
        let program = model.build().unwrap();
        program.without_convex_kinks(&program.instance).unwrap().is_some()
    };
    assert!(is_rewritten(|q| q.abs()) && is_rewritten(|q| 3.0 * q.abs().powf(0.4) * q.abs().powf(0.6)));
    assert!(!is_rewritten(|q| q.abs() * q.abs()) && !is_rewritten(|q| 3.0 * q.abs().powf(2.0) * q.abs().powf(0.85)));
    assert!(is_rewritten(|q| q.abs().powf(2.0) + q.abs()));
}
