"""Speed and memory, for docs/explanation/performance.md."""
