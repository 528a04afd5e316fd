"""Writes ONNX: a float network as it is, and the integer graph in QDQ form.

Every file takes `epochs`, float32 [batch, channels, samples], and gives `logit`, [batch, 1].
"""

from __future__ import annotations

import io
import warnings
from functools import singledispatch
from typing import Any

import numpy as np
import torch

from p300edge.export import onnx_messages
from p300edge.runtime.engines import ONNX_DESCRIPTION, muted
from p300edge.runtime.graph import Graph, Network
from p300edge.runtime.ops import (
    Activation,
    Add,
    AvgPool,
    Concat,
    Conv,
    Crop,
    LeakyRelu,
    Op,
    Pool,
    QuantConv,
    Shape,
)
from p300edge.train.models.architecture import as_logit

_OPSET = 13  # the first with per-channel scales
_PYTORCH_OPSET = 17  # for layer norm and attention
# Integers are stored unsigned, around this. On x86 without VNNI, ONNX Runtime multiplies signed
# weights with an instruction that saturates at 16 bits; unsigned ones it widens first.
_ZERO_POINT = 128


def onnx_model(network: Network) -> bytes:
    """The file of a float network, or of an integer graph with every tensor rounded."""
    writer = _Writer(network)
    names = [writer.rounded("epochs", 0)]
    for index, node in enumerate(network.nodes):
        writer.name = node.name
        inputs = [names[tensor] for tensor in node.inputs]
        names.append(writer.rounded(_write(node.op, writer, inputs, node.inputs[0]), index + 1))
    writer.node("Flatten", [names[-1]], "logit")
    source = onnx_messages.value_info_proto("epochs", ["batch", *network.input_shape])
    result = onnx_messages.value_info_proto("logit", ["batch", 1])
    return onnx_messages.model_proto(
        writer.nodes, writer.constants, source, result, opset=_OPSET, description=ONNX_DESCRIPTION
    )


class _Logit(torch.nn.Module):
    def __init__(self, module: torch.nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, epochs: torch.Tensor) -> torch.Tensor:
        return as_logit(self.module(epochs)).unsqueeze(1)


def onnx_from_torch(module: torch.nn.Module, input_shape: Shape) -> bytes:
    """PyTorch's own export, for a model with layers that the network has no operation for."""
    stream: Any = io.BytesIO()
    with warnings.catch_warnings(), muted(1):  # on a failure, it prints the whole graph
        warnings.simplefilter("ignore")  # its newer exporter needs onnxscript and many seconds
        torch.onnx.export(
            _Logit(module).eval(),
            (torch.zeros(2, *input_shape),),
            stream,
            input_names=["epochs"],
            output_names=["logit"],
            dynamic_axes={"epochs": {0: "batch"}, "logit": {0: "batch"}},
            opset_version=_PYTORCH_OPSET,
            do_constant_folding=False,  # it drops a squeeze() of weights, as in ShallowFBCSPNet
            dynamo=False,
        )
    return stream.getvalue()


class _Writer:
    def __init__(self, network: Network) -> None:
        self.shapes = network.shapes
        self.scales = network.scales if isinstance(network, Graph) else None
        self.name = "input"
        self.nodes: list[bytes] = []
        self.constants: list[bytes] = []

    def constant(self, value: Any, dtype: type) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(onnx_messages.tensor_proto(name, np.asarray(value, dtype)))
        return name

    def node(self, kind: str, inputs: list[str], output: str = "", **attributes: Any) -> str:
        output = output or f"t{len(self.nodes)}"
        name = f"{self.name}/{output}"
        self.nodes.append(onnx_messages.node_proto(kind, inputs, output, name, attributes))
        return output

    def rounded(self, name: str, tensor: int) -> str:
        if self.scales is None:
            return name
        grid = [
            self.constant(self.scales[tensor], np.float32),
            self.constant(_ZERO_POINT, np.uint8),
        ]
        return self.node("DequantizeLinear", [self.node("QuantizeLinear", [name, *grid]), *grid])

    def dequantized(self, values: np.ndarray, scale: np.ndarray) -> str:
        integers, zero = (np.uint8, _ZERO_POINT) if values.dtype == np.int8 else (np.int32, 0)
        stored = self.constant(values.astype(np.int64) + zero, integers)
        grid = [self.constant(scale, np.float32), self.constant([zero] * len(scale), integers)]
        return self.node("DequantizeLinear", [stored, *grid], axis=0)


@singledispatch
def _write(op: Op, writer: _Writer, inputs: list[str], source: int) -> str:
    """Adds the operation's nodes. `source` is the index of its first input tensor."""
    raise TypeError(f"no ONNX form of {type(op).__name__}")


@_write.register
def _conv(op: Conv, writer: _Writer, inputs: list[str], source: int) -> str:
    if isinstance(op, QuantConv) and writer.scales is not None:
        weight = writer.dequantized(op.weight, op.weight_scale)
        bias = writer.dequantized(op.bias, op.weight_scale * np.float32(writer.scales[source]))
    else:
        weight, bias = (writer.constant(array, np.float32) for array in (op.weight, op.bias))
    return writer.node(
        "Conv",
        [*inputs, weight, bias],
        kernel_shape=[op.taps],
        strides=[op.stride],
        dilations=[op.dilation],
        pads=[*op.pad],
        group=int(writer.shapes[source].channels) if op.depthwise else 1,
    )


@_write.register
def _activation(op: Activation, writer: _Writer, inputs: list[str], source: int) -> str:
    if op.function == "relu6":
        return writer.node("Clip", [*inputs, *(writer.constant(end, np.float32) for end in (0, 6))])
    return writer.node(op.function.capitalize(), inputs)


@_write.register
def _leaky_relu(op: LeakyRelu, writer: _Writer, inputs: list[str], source: int) -> str:
    return writer.node("LeakyRelu", inputs, alpha=op.slope)


@_write.register
def _pool(op: Pool, writer: _Writer, inputs: list[str], source: int) -> str:
    kind = "AveragePool" if isinstance(op, AvgPool) else "MaxPool"
    return writer.node(kind, inputs, kernel_shape=[op.size], strides=[op.stride])


@_write.register
def _add(op: Add, writer: _Writer, inputs: list[str], source: int) -> str:
    return writer.node("Add", inputs)


@_write.register
def _concat(op: Concat, writer: _Writer, inputs: list[str], source: int) -> str:
    return writer.node("Concat", inputs, axis=1)


@_write.register
def _crop(op: Crop, writer: _Writer, inputs: list[str], source: int) -> str:
    bounds = [writer.constant([value], np.int64) for value in (op.start, op.stop, 2)]
    return writer.node("Slice", [*inputs, *bounds])
