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

/// `items` in their order, in up to `count` shares of about the same `weight`.
pub fn even_shares<T>(items: Vec<T>, count: usize, weight: impl Fn(&T) -> usize) -> Vec<Vec<T>> {
    let total = items.iter().map(&weight).sum::<usize>().max(1);
    let (mut shares, mut before): (Vec<Vec<T>>, _) = ((0..count).map(|_| Vec::new()).collect(), 0);
    for item in items {
        let share = shares.get_mut(before * count / total);
        before += weight(&item);
        if let Some(share) = share {
            share.push(item);
        }
    }
    shares.retain(|share| !share.is_empty());
    shares
}

pub fn cores() -> usize {
    static CORES: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

pub fn join<R>(thread: std::thread::ScopedJoinHandle<'_, R>) -> R {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
