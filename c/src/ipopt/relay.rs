//! Hands the solver's calls to the thread that asked for the solve, since a C program may rely on its own thread.

use std::ops::ControlFlow;
use std::sync::mpsc::{Sender, channel};

use pivotless::{Callbacks, Progress};

pub enum Function {
    Objective,
    Gradient,
    Constraints,
    Jacobian,
    Hessian { objective_weight: f64, weights: Vec<f64> },
}

pub enum Message {
    Evaluate {
        function: Function,
        x: Vec<f64>,
        reply: Sender<Vec<f64>>,
    },
    /// The reply says whether the solve goes on.
    Show {
        progress: Progress,
        reply: Sender<bool>,
    },
}

/// Gives `None` if the other thread is gone.
fn ask<T>(messages: &Sender<Message>, message: impl FnOnce(Sender<T>) -> Message) -> Option<T> {
    let (reply, answer) = channel();
    messages.send(message(reply)).ok().and_then(|()| answer.recv().ok())
}

pub fn show(messages: &Sender<Message>, &progress: &Progress) -> ControlFlow<()> {
    match ask(messages, |reply| Message::Show { progress, reply }) {
        Some(true) => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    }
}

pub struct Relay {
    pub messages: Sender<Message>,
    pub jacobian: Vec<(usize, usize)>,
    pub hessian: Vec<(usize, usize)>,
}

impl Relay {
    fn evaluate(&self, function: Function, x: &[f64], output: &mut [f64]) {
        match ask(&self.messages, |reply| Message::Evaluate { function, x: x.to_vec(), reply }) {
            Some(results) if results.len() == output.len() => output.copy_from_slice(&results),
            _ => output.fill(f64::NAN),
        }
    }
}

impl Callbacks for Relay {
    fn objective(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.evaluate(Function::Objective, x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.evaluate(Function::Gradient, x, gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64]) {
        self.evaluate(Function::Constraints, x, values);
    }

    fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        self.jacobian.clone()
    }

    fn jacobian(&self, x: &[f64], entries: &mut [f64]) {
        self.evaluate(Function::Jacobian, x, entries);
    }

    fn hessian_pattern(&self) -> Vec<(usize, usize)> {
        self.hessian.clone()
    }

    fn hessian(&self, x: &[f64], objective_weight: f64, weights: &[f64], entries: &mut [f64]) {
        self.evaluate(Function::Hessian { objective_weight, weights: weights.to_vec() }, x, entries);
    }
}
