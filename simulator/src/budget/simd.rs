//! Runs a loop in the widest vector instructions that the processor has. The compiler vectorizes a copy for each set.
#![allow(unsafe_code)]

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Simd(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    /// The sets that this processor has, narrowest first.
    pub(super) fn available() -> Vec<Self> {
        let sets = [
            (Set::Baseline, true),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx2, is_x86_feature_detected!("avx2")),
            #[cfg(target_arch = "x86_64")]
            (
                Set::Avx512,
                is_x86_feature_detected!("avx512bw")
                    && is_x86_feature_detected!("avx512dq")
                    && is_x86_feature_detected!("avx512vl"),
            ),
        ];
        sets.into_iter().filter_map(|(set, is_there)| is_there.then_some(Self(set))).collect()
    }

    pub(super) fn widest() -> Self {
        Self::available().pop().unwrap_or(Self(Set::Baseline))
    }

    /// Runs `work`. It and all that it calls must be `inline(always)`, or they keep the baseline's instructions.
    pub(super) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Set::Baseline => work(),
            // SAFETY: `available` gives this set only if the processor has it.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: the same.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { with_avx512(work) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512bw,avx512dq,avx512vl")]
fn with_avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}
