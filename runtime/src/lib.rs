#![cfg_attr(not(feature = "std"), no_std)]
extern crate sp_io;
