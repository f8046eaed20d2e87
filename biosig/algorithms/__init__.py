"""Numerics: arrays in, arrays out. Internal; the estimators are the public interface."""
