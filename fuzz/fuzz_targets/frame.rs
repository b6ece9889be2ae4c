//! The frame parser: no bytes cause a panic, and what parses is encoded into a frame that parses to the same.
#![no_main]

use gptp::wire::{ETHERNET_HEADER, Message, message_length, message_type};

const VLAN_TAG: [u8; 4] = [0x81, 0, 0, 5];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = (message_length(bytes), message_type(bytes));
    for message in [Message::parse(bytes), Message::parse_frame(bytes)].into_iter().flatten() {
        let mut frame = Vec::new();
        message.encode_frame([2, 0, 0, 0, 0, 1], &mut frame);
        assert_eq!(message_length(&frame), Some(frame.len() - ETHERNET_HEADER));
        let tagged = [&frame[..12], &VLAN_TAG, &frame[12..]].concat();
        assert_eq!(
            (message_length(&tagged), message_type(&tagged)),
            (message_length(&frame), message.body.message_type())
        );
        assert_eq!(Message::parse_frame(&tagged).as_ref(), Ok(&message));
        assert_eq!(Message::parse_frame(&frame), Ok(message));
    }
});
