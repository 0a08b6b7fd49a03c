#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hasdash::internals::fuzz::mp4(bytes));
