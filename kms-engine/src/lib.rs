//! An atomic KMS display controller in software.
