//! Ends a solve that is stuck where it cannot hear the time limit or an interrupt, and has no point to lose.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::json;

use super::console;
use crate::{Interrupt, Status};

/// How long past its time limit a solve may take to give its start, if it has no better point.
const GRACE: Duration = Duration::from_millis(400);
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy)]
pub enum Phase {
    Reading,
    SettingUp {
        reading: Duration,
    },
    /// The work now ends by itself.
    Safe,
}

pub struct Watch(Arc<Mutex<Phase>>);

impl Watch {
    /// Where the system refuses a thread, nothing is watched.
    pub fn begin(start: Instant, limit: Option<Duration>, interrupt: Interrupt, is_json: bool) -> Self {
        let shared = Arc::new(Mutex::new(Phase::Reading));
        let watch = Self(shared.clone());
        let is_past = move |grace: Duration| limit.is_some_and(|limit| start.elapsed() >= limit.saturating_add(grace));
        let _ = std::thread::Builder::new().spawn(move || {
            loop {
                std::thread::sleep(POLL);
                console::release_notes();
                // The lock stays held while the process ends, so that the work prints no result of its own.
                match *watch.phase() {
                    Phase::Reading if interrupt.is_triggered() => end(Status::Interrupted, start, None, is_json),
                    Phase::Reading if is_past(Duration::ZERO) => end(Status::TimeLimit, start, None, is_json),
                    Phase::SettingUp { reading } if is_past(GRACE) => {
                        end(Status::TimeLimit, start, Some(reading), is_json)
                    }
                    Phase::Safe => return,
                    _ => {}
                }
            }
        });
        Self(shared)
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enter(&self, phase: Phase) {
        *self.phase() = phase;
    }
}

/// `reading` is how long that took, if it is over.
fn end(status: Status, start: Instant, reading: Option<Duration>, is_json: bool) -> ! {
    let (total, phase) = (start.elapsed(), if reading.is_some() { "setting up" } else { "reading" });
    let read = reading.unwrap_or(total);
    let seconds = json!({"read": read.as_secs_f64(), "solve": (total - read).as_secs_f64()});
    let printed = console::result(match is_json {
        true => json!({"status": status.name(), "objective": null, "iterations": 0, "seconds": seconds}).to_string(),
        false => format!("status      {}, while {phase}", status.name()),
    });
    std::process::exit(printed.map_or_else(|error| super::fail(&error), |()| 1).into())
}
