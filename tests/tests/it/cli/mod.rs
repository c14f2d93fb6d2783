//! The `chathooks` binary, run as a user would.

mod bots;
mod dev;
mod events;
mod inspector;
mod secrets;
mod send;
mod stack;
mod subscribe;
