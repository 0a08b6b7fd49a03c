//! Tests of the whole pipeline, on made-up origins and clocks.

mod channel;
