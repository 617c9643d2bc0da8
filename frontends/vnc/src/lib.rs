//! An RFB server for the monitors of a kms-engine.
