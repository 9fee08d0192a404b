"""The mathematics, in NumPy alone: curves, fractional ages, lifetimes, present values, and the block runner."""
