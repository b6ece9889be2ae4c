//! The last few values of a series.

/// The usual limits are within this, and so take one allocation of their exact size.
const FIRST_CAPACITY: usize = 32;

/// Holds up to `limit` values. Replacing the oldest in place takes half the instructions of a `VecDeque`.
#[derive(Clone, Debug)]
pub(crate) struct Recent<T> {
    values: Vec<T>,
    limit: usize,
    /// The index of the oldest value.
    oldest: usize,
}

impl<T> Recent<T> {
    /// `limit` must not be zero.
    pub(crate) fn new(limit: usize) -> Self {
        Self { values: Vec::new(), limit, oldest: 0 }
    }

    /// Adds a value, and returns the oldest if that had to make room.
    #[inline(always)]
    pub(crate) fn push(&mut self, value: T) -> Option<T> {
        if !self.is_full() {
            self.grow(value);
            return None;
        }
        let oldest = std::mem::replace(self.values.get_mut(self.oldest)?, value);
        self.oldest = if self.oldest + 1 == self.limit { 0 } else { self.oldest + 1 };
        Some(oldest)
    }

    #[cold]
    fn grow(&mut self, value: T) {
        if self.values.len() == self.values.capacity() {
            self.values.reserve_exact((self.limit - self.values.len()).min(self.values.len().max(FIRST_CAPACITY)));
        }
        self.values.push(value);
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.values.len() == self.limit
    }

    #[inline]
    pub(crate) fn oldest(&self) -> Option<&T> {
        self.values.get(self.oldest)
    }

    pub(crate) fn newest(&self) -> Option<&T> {
        self.iter().next_back()
    }

    /// Oldest first.
    #[inline]
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        let (newer, older) = self.values.split_at(self.oldest);
        older.iter().chain(newer)
    }

    pub(crate) fn clear(&mut self) {
        self.values.clear();
        self.oldest = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_last_values_in_order() {
        let mut recent = Recent::new(3);
        for value in 0..8u32 {
            assert_eq!(recent.push(value), value.checked_sub(3));
            assert!(recent.iter().copied().eq(value.saturating_sub(2)..=value));
            assert_eq!((recent.oldest(), recent.newest()), (Some(&value.saturating_sub(2)), Some(&value)));
        }
        recent.clear();
        assert_eq!((recent.push(9), recent.oldest()), (None, Some(&9)));
    }
}
