//! Runs grammar-tests/.
