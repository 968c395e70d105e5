"""The vocabulary: entities, values, outcomes and errors. No I/O."""
