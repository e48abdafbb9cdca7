"""The paper's studies, run again."""
