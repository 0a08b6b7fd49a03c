//! Tests of the whole pipeline, on made-up origins and clocks.

mod broadcaster;
mod channel;
#[path = "../../../tests/it/support/listing.rs"]
#[allow(dead_code)]
mod listing;
mod month;
mod month_of_hls;
mod replica;
