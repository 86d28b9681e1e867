//! Shares work out among the cores.

/// The results of `work` on consecutive shares of `items`, in their order. No share is smaller than `fewest`, but the last.
pub fn in_shares<T: Sync, R: Send>(items: &[T], fewest: usize, work: impl Fn(&[T]) -> R + Sync) -> Vec<R> {
    let mut shares = items.chunks(items.len().div_ceil(cores()).max(fewest).max(1));
    let Some(own) = shares.next() else { return Vec::new() };
    std::thread::scope(|scope| {
        let others: Vec<_> = shares.map(|share| scope.spawn(|| work(share))).collect();
        let joined = others.into_iter().map(join);
        std::iter::once(work(own)).chain(joined).collect()
    })
}

/// Like [`in_shares`], with shares of about the same `weight`.
pub fn in_even_shares<T: Sync, R: Send>(
    items: &[T],
    weight: impl Fn(&T) -> usize,
    work: impl Fn(&[T]) -> R + Sync,
) -> Vec<R> {
    let fair = items.iter().map(&weight).sum::<usize>() / cores();
    let mut taken = 0;
    let is_full = |item: &T| {
        taken += weight(item);
        let is_full = taken > fair;
        taken = if is_full { 0 } else { taken };
        is_full
    };
    let shares: Vec<&[T]> = items.split_inclusive(is_full).collect();
    in_shares(&shares, 1, |shares| shares.iter().map(|share| work(share)).collect::<Vec<_>>())
        .into_iter()
        .flatten()
        .collect()
}

pub fn cores() -> usize {
    static CORES: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

pub fn join<R>(thread: std::thread::ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
