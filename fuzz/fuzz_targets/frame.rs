//! The frame parser: no bytes cause a panic, and what parses is encoded into a frame that parses to the same.
#![no_main]

use gptp::wire::{ETHERNET_HEADER, Message, message_length};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = message_length(bytes);
    for message in [Message::parse(bytes), Message::parse_frame(bytes)].into_iter().flatten() {
        let mut frame = Vec::new();
        message.encode_frame([2, 0, 0, 0, 0, 1], &mut frame);
        assert_eq!(message_length(&frame), Some(frame.len() - ETHERNET_HEADER));
        assert_eq!(Message::parse_frame(&frame), Ok(message));
    }
});
