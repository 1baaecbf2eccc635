//! Graph nodes and a budget, turned into verdicts, sets and paths.
