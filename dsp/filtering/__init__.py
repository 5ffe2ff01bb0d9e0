"""Causal filters that keep their state between chunks: IIR filters, resampling, wavelets and mains hum."""
