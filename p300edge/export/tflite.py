"""Writes the integer graph as a TFLite flatbuffer: int8 throughout, time on the width axis."""

from __future__ import annotations

from functools import singledispatch
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import (
    Activation,
    Add,
    AvgPool,
    Concat,
    Crop,
    LeakyRelu,
    Op,
    Pool,
    QuantConv,
    Shape,
)

# The oldest version of each operator that takes int8, so that old interpreters load the file.
_VERSIONS = {"CONV_2D": 3, "DEPTHWISE_CONV_2D": 3, "FULLY_CONNECTED": 4, "ELU": 1, "RESHAPE": 1}
_USUAL_VERSION = 2
_BUFFER_ALIGNMENT = 16


def tflite_model(graph: Graph) -> bytes:
    """The input is int8 [1, 1, samples, channels] and the output the int8 logit [1, 1]."""
    writer = _Writer()
    tensors = [writer.tensor("epoch", _dimensions(graph.input_shape), graph.scales[0])]
    logit = writer.tensor("logit", [1, 1], graph.scales[-1])
    for index, node in enumerate(graph.nodes):
        inputs, op = [tensors[tensor] for tensor in node.inputs], node.op
        last = index == len(graph.nodes) - 1
        if last and isinstance(op, QuantConv) and op.is_dense(writer.shape(inputs[0])):
            _fully_connected(op, writer, inputs[0], logit)
            break
        shape, scale = graph.shapes[index + 1], graph.scales[index + 1]
        tensors.append(writer.tensor(node.name, _dimensions(shape), scale))
        _write(op, writer, inputs, tensors[-1])
    else:
        writer.operator("RESHAPE", [tensors[-1], writer.integers([-1, 1])], logit)
    return writer.finish(tensors[0], logit)


def _dimensions(shape: Shape) -> list[int]:
    return [1, 1, shape.samples, shape.channels]


def _table(kind: Any, **members: Any) -> Any:
    table = kind()
    for name, value in members.items():
        getattr(table, name)  # a misspelt member would be dropped in silence
        setattr(table, name, value)
    return table


class _AlignedBuffer(schema.BufferT):
    """TFLite Micro reads weights in place, and the generated class does not align them."""

    def Pack(self, builder: flatbuffers.Builder) -> int:
        builder.Prep(_BUFFER_ALIGNMENT, len(self.data))
        return super().Pack(builder)


class _Writer:
    def __init__(self) -> None:
        self._tensors: list[Any] = []
        self._operators: list[Any] = []
        self._buffers = [schema.BufferT()]
        self._codes: list[str] = []

    def shape(self, tensor: int) -> Shape:
        _, _, samples, channels = self._tensors[tensor].shape
        return Shape(channels, samples)

    def scale(self, tensor: int) -> float:
        return self._tensors[tensor].quantization.scale[0]

    def tensor(
        self, name: str, shape: Any, scale: Any, data: np.ndarray | None = None, axis: int = 0
    ) -> int:
        tensor = _table(schema.TensorT, name=name, shape=[*shape], type=schema.TensorType.INT8)
        if scale is not None:
            scales = np.atleast_1d(scale).tolist()
            tensor.quantization = _table(
                schema.QuantizationParametersT,
                scale=scales,
                zeroPoint=[0] * len(scales),
                quantizedDimension=axis,
            )
        if data is not None:
            tensor.type = getattr(schema.TensorType, data.dtype.name.upper())
            tensor.buffer = len(self._buffers)
            stored = data.astype(data.dtype.newbyteorder("<")).tobytes()
            self._buffers.append(_table(_AlignedBuffer, data=np.frombuffer(stored, np.uint8)))
        self._tensors.append(tensor)
        return len(self._tensors) - 1

    def like(self, tensor: int, name: str, shape: Shape) -> int:
        """A new tensor with another's scale."""
        return self.tensor(f"{name}{len(self._tensors)}", _dimensions(shape), self.scale(tensor))

    def constant(self, data: np.ndarray, scale: Any, axis: int = 0) -> int:
        return self.tensor(f"constant{len(self._buffers)}", data.shape, scale, data, axis)

    def integers(self, values: Any) -> int:
        return self.constant(np.array(values, np.int32), None)

    def operator(
        self, code: str, inputs: list[int], output: int, options: str = "", **settings: Any
    ) -> None:
        if code not in self._codes:
            self._codes.append(code)
        operator = _table(
            schema.OperatorT, opcodeIndex=self._codes.index(code), inputs=inputs, outputs=[output]
        )
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, options)
            operator.builtinOptions = _table(getattr(schema, options + "T"), **settings)
        self._operators.append(operator)

    def finish(self, source: int, result: int) -> bytes:
        codes = [
            _table(
                schema.OperatorCodeT,
                builtinCode=getattr(schema.BuiltinOperator, code),
                deprecatedBuiltinCode=getattr(schema.BuiltinOperator, code),
                version=_VERSIONS.get(code, _USUAL_VERSION),
            )
            for code in self._codes
        ]
        subgraph = _table(
            schema.SubGraphT,
            name="main",
            tensors=self._tensors,
            operators=self._operators,
            inputs=[source],
            outputs=[result],
        )
        model = _table(
            schema.ModelT,
            version=3,
            description="p300edge",
            operatorCodes=codes,
            subgraphs=[subgraph],
            buffers=self._buffers,
        )
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())


@singledispatch
def _write(op: Op, writer: _Writer, inputs: list[int], output: int) -> None:
    raise TypeError(f"no TFLite form of {type(op).__name__}")


def _bias(op: QuantConv, writer: _Writer, x: int) -> int:
    return writer.constant(op.bias, op.weight_scale * np.float32(writer.scale(x)))


def _fully_connected(op: QuantConv, writer: _Writer, x: int, output: int) -> None:
    weight = writer.constant(op.weight.transpose(0, 2, 1).reshape(1, -1), op.weight_scale)
    inputs = [x, weight, _bias(op, writer, x)]
    writer.operator("FULLY_CONNECTED", inputs, output, "FullyConnectedOptions")


def _padded_input(op: QuantConv, writer: _Writer, x: int, steps: int) -> tuple[int, int]:
    """The tensor that a convolution of `steps` outputs reads, and its kind of padding.

    With Helium, CMSIS-NN refuses an input whose last samples go unread, and TFLite Micro carries
    on with garbage. Nor can its own padding be trusted with a stride, or with an input shorter
    than the kernel. Such a convolution gets exactly the samples that it reads, zeros included.
    """
    channels, samples = writer.shape(x)
    if op.stride == 1 and 1 < op.span <= samples and op.pad == ((op.span - 1) // 2, op.span // 2):
        return x, schema.Padding.SAME
    read = (steps - 1) * op.stride + op.span
    pad = op.pad[0], max(0, read - op.pad[0] - samples)
    if any(pad):
        source, samples = x, samples + sum(pad)
        x = writer.like(source, "padded", Shape(channels, samples))
        amounts = writer.integers([(0, 0), (0, 0), pad, (0, 0)])
        writer.operator("PAD", [source, amounts], x, "PadOptions")
    if read < samples:
        source, x = x, writer.like(x, "sliced", Shape(channels, read))
        _write(Crop(0, read), writer, [source], x)
    return x, schema.Padding.VALID


@_write.register
def _conv(op: QuantConv, writer: _Writer, inputs: list[int], output: int) -> None:
    x, padding = _padded_input(op, writer, inputs[0], writer.shape(output).samples)
    settings = {
        "padding": padding,
        "strideH": 1,
        "strideW": op.stride,
        "dilationHFactor": 1,
        "dilationWFactor": op.dilation,
    }
    if op.depthwise:
        code, options = "DEPTHWISE_CONV_2D", "DepthwiseConv2DOptions"
        weight = writer.constant(op.weight.transpose(1, 2, 0)[None], op.weight_scale, axis=3)
        settings["depthMultiplier"] = op.outputs // writer.shape(x).channels
    else:
        code, options = "CONV_2D", "Conv2DOptions"
        weight = writer.constant(op.weight.transpose(0, 2, 1)[:, None], op.weight_scale)
    writer.operator(code, [x, weight, _bias(op, writer, x)], output, options, **settings)


@_write.register
def _activation(op: Activation, writer: _Writer, inputs: list[int], output: int) -> None:
    writer.operator(op.function.upper(), inputs, output)


@_write.register
def _leaky_relu(op: LeakyRelu, writer: _Writer, inputs: list[int], output: int) -> None:
    writer.operator("LEAKY_RELU", inputs, output, "LeakyReluOptions", alpha=op.slope)


@_write.register
def _pool(op: Pool, writer: _Writer, inputs: list[int], output: int) -> None:
    writer.operator(
        "AVERAGE_POOL_2D" if isinstance(op, AvgPool) else "MAX_POOL_2D",
        inputs,
        output,
        "Pool2DOptions",
        padding=schema.Padding.VALID,
        strideH=1,
        strideW=op.stride,
        filterHeight=1,
        filterWidth=op.size,
    )


@_write.register
def _add(op: Add, writer: _Writer, inputs: list[int], output: int) -> None:
    writer.operator("ADD", inputs, output, "AddOptions")


@_write.register
def _concat(op: Concat, writer: _Writer, inputs: list[int], output: int) -> None:
    writer.operator("CONCATENATION", inputs, output, "ConcatenationOptions", axis=3)


@_write.register
def _crop(op: Crop, writer: _Writer, inputs: list[int], output: int) -> None:
    begin = writer.integers([0, 0, op.start, 0])
    size = writer.integers([-1, -1, op.stop - op.start, -1])  # -1 keeps a resized batch whole
    writer.operator("SLICE", [*inputs, begin, size], output, "SliceOptions")
