//! Follows the sequence numbers of one stream of messages.

use serde::Serialize;

/// How a message's number relates to those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// The first of its stream.
    First,
    Next,
    /// So many were skipped.
    Gap(u16),
    Duplicate,
    /// It fills an earlier gap.
    Late,
    /// The count went back, as when its sender restarts.
    Restart,
}

/// The counts so far.
#[derive(Debug, Default, Serialize)]
pub struct Sequence {
    /// Numbers that were skipped and never came.
    pub missing: u64,
    /// Numbers that came again.
    pub duplicates: u64,
    /// Numbers that came after a higher one.
    pub late: u64,
    /// How often the count went back.
    pub restarts: u64,
    #[serde(skip)]
    highest: Option<u16>,
    /// Bit n is set if the number n below the highest is missing.
    #[serde(skip)]
    holes: u128,
    /// What `highest` and `holes` were, if the last message was a restart.
    #[serde(skip)]
    before_restart: Option<(u16, u128)>,
}

impl Sequence {
    #[inline]
    pub(crate) fn take(&mut self, number: u16) -> Step {
        if self.holes == 0 && self.before_restart.is_none() && self.highest == Some(number.wrapping_sub(1)) {
            self.highest = Some(number);
            return Step::Next;
        }
        self.take_irregular(number)
    }

    #[cold]
    fn take_irregular(&mut self, number: u16) -> Step {
        // If this number continues the count from before a restart, that restart was really a late duplicate.
        if let Some((highest, holes)) = self.before_restart.take()
            && number == highest.wrapping_add(1)
        {
            (self.highest, self.holes) = (Some(highest), holes);
            self.restarts -= 1;
            self.duplicates += 1;
        }
        let Some(highest) = self.highest.replace(number) else { return Step::First };
        let ahead = number.wrapping_sub(highest) as i16;
        let bit = 1u128.checked_shl(ahead.unsigned_abs().into()).unwrap_or(0);
        match ahead {
            0 => {
                self.duplicates += 1;
                Step::Duplicate
            }
            1.. => {
                self.holes = self.holes.wrapping_mul(bit) | bit.wrapping_sub(2);
                self.missing += ahead as u64 - 1;
                if ahead == 1 { Step::Next } else { Step::Gap(ahead as u16 - 1) }
            }
            _ if self.holes & bit != 0 => {
                (self.highest, self.holes) = (Some(highest), self.holes & !bit);
                self.missing -= 1;
                self.late += 1;
                Step::Late
            }
            _ => {
                self.before_restart = Some((highest, std::mem::take(&mut self.holes)));
                self.restarts += 1;
                Step::Restart
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_irregularity_is_told_from_the_others() {
        let cases: [(&[u16], [u64; 4]); 7] = [
            (&[65534, 65535, 0, 1], [0, 0, 0, 0]),
            (&[65534, 2, 3], [3, 0, 0, 0]),
            (&[1, 2, 2, 3], [0, 1, 0, 0]),
            (&[1, 4, 2, 5, 3, 6], [0, 0, 2, 0]),
            (&[1, 2, 3, 2, 4], [0, 1, 0, 0]),
            (&[30, 31, 0, 1, 2], [0, 0, 0, 1]),
            (&[0, 1000, 999, 1001], [998, 0, 1, 0]),
        ];
        for (numbers, expected) in cases {
            let mut sequence = Sequence::default();
            numbers.iter().for_each(|&number| _ = sequence.take(number));
            assert_eq!(
                [sequence.missing, sequence.duplicates, sequence.late, sequence.restarts],
                expected,
                "{numbers:?}"
            );
        }
    }
}
