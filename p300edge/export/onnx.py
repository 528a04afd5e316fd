"""Writes ONNX: a float network as it is, and the integer graph in QDQ form.

Every file takes `epochs`, float32 [batch, channels, samples], and gives `logit`, [batch, 1].
"""

from __future__ import annotations

import io
import warnings
from functools import singledispatch
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from p300edge.runtime.graph import Graph, Network
from p300edge.runtime.ops import (
    Activation,
    Add,
    AvgPool,
    Concat,
    Conv,
    Crop,
    Op,
    Pool,
    QuantConv,
    Shape,
)
from p300edge.train.models.architecture import as_logit

_OPSET = 13  # the first with per-channel scales
_IR_VERSION = 7


def onnx_model(network: Network) -> bytes:
    writer = _Writer(network)
    names = [writer.rounded("epochs", 0)]
    for index, node in enumerate(network.nodes):
        writer.name = node.name
        inputs = [names[tensor] for tensor in node.inputs]
        names.append(writer.rounded(_write(node.op, writer, inputs, node.inputs[0]), index + 1))
    writer.nodes.append(helper.make_node("Flatten", [names[-1]], ["logit"]))
    float32 = onnx.TensorProto.FLOAT
    graph = helper.make_graph(
        writer.nodes,
        "p300edge",
        [helper.make_tensor_value_info("epochs", float32, ["batch", *network.input_shape])],
        [helper.make_tensor_value_info("logit", float32, ["batch", 1])],
        writer.constants,
    )
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="p300edge",
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


class _Logit(torch.nn.Module):
    def __init__(self, module: torch.nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, epochs: torch.Tensor) -> torch.Tensor:
        return as_logit(self.module(epochs)).unsqueeze(1)


def onnx_from_torch(module: torch.nn.Module, input_shape: Shape) -> bytes:
    """PyTorch's own export, for a model with layers that the network has no operation for."""
    stream: Any = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its newer exporter needs onnxscript and many seconds
        torch.onnx.export(
            _Logit(module).eval(),
            (torch.zeros(1, *input_shape),),
            stream,
            input_names=["epochs"],
            output_names=["logit"],
            dynamic_axes={"epochs": {0: "batch"}, "logit": {0: "batch"}},
            opset_version=_OPSET,
            dynamo=False,
        )
    return stream.getvalue()


class _Writer:
    def __init__(self, network: Network) -> None:
        self.shapes = network.shapes
        self.scales = network.scales if isinstance(network, Graph) else None
        self.name = "input"
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def constant(self, value: Any, dtype: type) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def node(self, kind: str, inputs: list[str], **attributes: Any) -> str:
        output = f"t{len(self.nodes)}"
        name = f"{self.name}/{output}"
        self.nodes.append(helper.make_node(kind, inputs, [output], name, **attributes))
        return output

    def rounded(self, name: str, tensor: int) -> str:
        if self.scales is None:
            return name
        grid = [self.constant(self.scales[tensor], np.float32), self.constant(0, np.int8)]
        return self.node("DequantizeLinear", [self.node("QuantizeLinear", [name, *grid]), *grid])

    def dequantized(self, values: np.ndarray, scale: np.ndarray) -> str:
        integers = values.dtype.type
        grid = [self.constant(scale, np.float32), self.constant(np.zeros(len(scale)), integers)]
        return self.node("DequantizeLinear", [self.constant(values, integers), *grid], axis=0)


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
        group=writer.shapes[source].channels if op.depthwise else 1,
    )


@_write.register
def _activation(op: Activation, writer: _Writer, inputs: list[str], source: int) -> str:
    return writer.node(op.function.capitalize(), inputs)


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
