"""The generated parts of the manual: its reference and its tables of measurements, and the figures of its pages."""
