//! The last few analyses, so that a pattern is ordered once for all the runs that have it.

use std::sync::{Arc, Mutex, PoisonError};

use pivotless_sparse_ldl::{Lists, Method, Pattern, Symbolic};

use super::choice::Analysis;
use crate::{Form, Result};

/// The analyses of earlier runs. Threads may share them.
#[derive(Debug, Default)]
pub struct Analyses {
    pub(super) kkt: Recent<Key, Arc<Analysis>>,
    /// Those of the test for convexity.
    pub(crate) hessians: Recent<(Pattern, Method), Arc<Symbolic>>,
    /// The last scaled Hessian that was factored and passed it.
    pub(crate) convex: Mutex<Option<Lists<(u32, f64)>>>,
}

impl Analyses {
    /// That of the KKT matrix that was used last.
    pub fn latest(&self) -> Option<Arc<Symbolic>> {
        self.kkt.0.lock().unwrap_or_else(PoisonError::into_inner).first().map(|(_, analysis)| analysis.symbolic.clone())
    }
}

/// What an analysis of a KKT matrix can serve.
#[derive(Debug, PartialEq)]
pub(super) struct Key {
    /// See [`Structure::fingerprint`](super::Structure).
    pub fingerprint: u64,
    pub is_convex: bool,
    pub form: Option<Form>,
    pub ordering: Method,
}

#[derive(Debug)]
pub(crate) struct Recent<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Recent<K, V> {
    const KEPT: usize = 4;

    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<V> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = match entries.iter().position(|(known, _)| *known == key) {
            Some(place) => entries.remove(place),
            None => (key, make()?),
        };
        entries.insert(0, entry);
        entries.truncate(Self::KEPT);
        Ok(entries[0].1.clone())
    }
}
