//! Sparse matrices on the device, and their patterns on the host.

use pivotless_backend_api::{Device, Fold, Indices, Operand, Result, SegmentedFold, Segments, Vector};
use pivotless_sparse_ldl::Lists;

/// An entry as one of its row or column sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Link {
    /// The column or row at its other end.
    pub other: u32,
    /// Its place among the matrix's values.
    pub entry: u32,
}

/// Numbers the entries of a pattern in the order they are stored.
pub(crate) fn links(starts: &[usize], indices: &[u32]) -> Lists<Link> {
    let links = (0..).zip(indices).map(|(entry, &other)| Link { other, entry });
    Lists::from_parts(starts.to_vec(), links.collect())
}

/// The same entries as the other side, with `count` lists, sees them.
pub(crate) fn transpose(lists: &Lists<Link>, count: usize) -> Lists<Link> {
    Lists::bucket(count, lists.pairs().map(|(list, link)| (link.other as usize, Link { other: list as u32, ..*link })))
}

/// A matrix that is multiplied row by row.
#[derive(Clone, Copy)]
pub(crate) struct Rows {
    segments: Segments,
    pub columns: Indices,
    values: Operand,
}

impl Rows {
    /// `values` is in the order of the lists.
    pub fn ordered(device: &mut dyn Device, lists: &Lists<Link>, values: Vector) -> Result<Self> {
        let columns: Vec<u32> = lists.items().iter().map(|link| link.other).collect();
        Ok(Self {
            segments: device.segments(lists.starts())?,
            columns: device.indices(&columns)?,
            values: Operand::direct(values),
        })
    }

    /// `values` is found through each link's entry.
    pub fn scattered(device: &mut dyn Device, lists: &Lists<Link>, values: Vector) -> Result<Self> {
        let values = Operand::gathered(values, entries(device, lists)?);
        Ok(Self { values, ..Self::ordered(device, lists, values.vector)? })
    }

    /// `output = matrix × x`
    pub fn multiply(&self, device: &mut dyn Device, x: Vector, output: Vector) -> Result<()> {
        self.fold(device, Fold::Sum, Some(x), output)
    }

    /// Folds each row's entries, each times its element of `x`.
    pub fn fold(&self, device: &mut dyn Device, fold: Fold, x: Option<Vector>, output: Vector) -> Result<()> {
        let right = x.map(|x| Operand::gathered(x, self.columns));
        device.fold(&SegmentedFold { segments: self.segments, left: self.values, right, fold, output })
    }
}

/// The entry behind each link.
pub(crate) fn entries(device: &mut dyn Device, lists: &Lists<Link>) -> Result<Indices> {
    device.indices(&lists.items().iter().map(|link| link.entry).collect::<Vec<_>>())
}

/// The list that each link is in.
pub(crate) fn owners<T: Copy + Default>(device: &mut dyn Device, lists: &Lists<T>) -> Result<Indices> {
    let mut owners = Vec::with_capacity(lists.items().len());
    (0..).zip(&lists.starts()[1..]).for_each(|(list, &end)| owners.resize(end, list));
    device.indices(&owners)
}
