"""Speed and memory, for docs/performance.md."""
