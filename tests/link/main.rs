//! The serial link and the virtual board, through the built command.

mod board;
mod console;
mod doctor;
mod faults;
mod from_cold;
mod network;
mod pictures;
mod rig;
mod verbose;
mod wires;
