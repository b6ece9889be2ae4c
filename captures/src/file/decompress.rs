//! Recognizes gzip and zstd by their first bytes, and decompresses as the file is read.

use std::io::{self, BufRead, Chain, Cursor, ErrorKind, Read};

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// A zstd decoder keeps a whole window in memory. `zstd -19` uses 8 MiB.
const MAX_ZSTD_WINDOW: u64 = 16 << 20;

/// The bytes that told the format, and then the rest.
type Rewound<R> = Chain<Cursor<Vec<u8>>, R>;

/// A file's content, after any decompression.
pub(super) type Input<R> = Decompressor<Rewound<R>>;

pub(super) fn open<R: BufRead>(mut input: R) -> io::Result<Input<R>> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let input = Cursor::new(magic.clone()).chain(input);
    Ok(match magic[..] {
        [0x1f, 0x8b, ..] => Decompressor::Gzip(Box::new(MultiGzDecoder::new(input))),
        // The second is a skippable frame, with which pzstd starts its files.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Decompressor::Zstd(Box::new(Zstd::new(input))),
        _ => Decompressor::Plain(input),
    })
}

pub(super) enum Decompressor<R> {
    Plain(R),
    Gzip(Box<MultiGzDecoder<R>>),
    Zstd(Box<Zstd<R>>),
}

impl<R: BufRead> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (format, outcome) = match self {
            Self::Plain(input) => return input.read(buffer),
            Self::Gzip(decoder) => ("gzip", decoder.read(buffer)),
            Self::Zstd(decoder) => ("zstd", decoder.read(buffer)),
        };
        outcome.map_err(|cause| match cause.kind() {
            ErrorKind::UnexpectedEof => io::Error::other(format!("its {format} data is cut off (truncated)")),
            ErrorKind::InvalidInput | ErrorKind::InvalidData => {
                io::Error::other(format!("its {format} data is damaged: {cause}"))
            }
            _ => cause,
        })
    }
}

/// Any number of zstd frames. The crate's own stream reads only one, and does not check its checksum.
pub(super) struct Zstd<R> {
    input: R,
    decoder: FrameDecoder,
    is_in_frame: bool,
    /// Reported once all that came before it has been read.
    failure: Option<io::Error>,
}

impl<R: BufRead> Zstd<R> {
    fn new(input: R) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_ZSTD_WINDOW);
        Self { input, decoder, is_in_frame: false, failure: None }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if self.is_in_frame && self.decoder.can_collect() > 0 {
                return self.decoder.read(buffer);
            } else if let Some(failure) = self.failure.take() {
                return Err(failure);
            } else if self.is_in_frame && self.decoder.is_finished() {
                self.end_frame()?;
            } else if self.is_in_frame {
                self.decode_block();
            } else if self.input.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.start_frame()?;
            }
        }
    }

    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.input) {
            Ok(()) => self.is_in_frame = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                if io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())? < length.into() {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                let remedy = "try `zstd -dc --long=31 FILE | gptp-lab decode -`";
                return Err(io::Error::other(format!("its zstd window is over 16 MiB; {remedy}")));
            }
            Err(cause) => return Err(self.explain(&cause)),
        }
        Ok(())
    }

    fn decode_block(&mut self) {
        if let Err(cause) = self.decoder.decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1)) {
            let failure = self.explain(&cause);
            if failure.kind() == ErrorKind::UnexpectedEof {
                // The decoder holds back its window until the frame ends, so end it: an empty last block and a checksum.
                let _ = self.decoder.decode_blocks(&[1, 0, 0, 0, 0, 0, 0][..], BlockDecodingStrategy::All);
            }
            self.failure = Some(failure);
        }
    }

    fn end_frame(&mut self) -> io::Result<()> {
        self.is_in_frame = false;
        match self.decoder.get_checksum_from_data() {
            stated @ Some(_) if stated != self.decoder.get_calculated_checksum() => {
                Err(io::Error::new(ErrorKind::InvalidData, "the checksum does not match"))
            }
            _ => Ok(()),
        }
    }

    fn explain(&mut self, cause: &FrameDecoderError) -> io::Error {
        match self.input.fill_buf() {
            Ok([]) => ErrorKind::UnexpectedEof.into(),
            Ok(_) => io::Error::new(ErrorKind::InvalidData, cause.to_string()),
            Err(cause) => cause,
        }
    }
}
