"""Writing a bundle: its ONNX graphs and its card."""
