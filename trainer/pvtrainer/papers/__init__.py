"""The published methods, the learners that only they use, and their comparison."""
