//! Fragments and library models, linked into the Program Expression Graph.
