"""Writers of ONNX, TFLite, C and the bundle that holds them."""
