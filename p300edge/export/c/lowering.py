"""From the graph's nodes to steps: each takes along the activation and pooling that follow it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import singledispatchmethod
from itertools import count

import numpy as np

from p300edge.export.c.conv import conv_step
from p300edge.export.c.depthwise import NO_POOL, depthwise_step, pool_layer
from p300edge.export.c.step import Step, View, rescale_records
from p300edge.runtime import arithmetic
from p300edge.runtime.graph import Graph
from p300edge.runtime.ops import Activation, Add, Concat, Crop, Op, Pool, QuantConv


def lower(graph: Graph) -> tuple[list[Step], View]:
    """The steps in the order they run, and where they leave the logit."""
    lowering = _Lowering(graph)
    steps: list[Step] = []
    for index, node in enumerate(graph.nodes):
        if not any(index in step.nodes for step in steps):
            steps += lowering.steps(node.op, index, *(lowering.views[t] for t in node.inputs))
    return steps, lowering.views[len(graph.nodes)]


class _Lowering:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.views = {0: View(0, graph.input_shape)}
        self._buffers = count(1)
        self._shared: set[View] = set()  # crops whose surroundings another node reads

    @singledispatchmethod
    def steps(self, op: Op, index: int, *inputs: View) -> Iterator[Step]:
        raise TypeError(f"no C kernel for {type(op).__name__}")

    @steps.register
    def _conv(self, op: QuantConv, index: int, x: View) -> Iterator[Step]:
        multiplier = arithmetic.conv_multiplier(op, *self.graph.node_scales(index))
        rescale = rescale_records(multiplier, op.bias)
        nodes, table = self._with_activation((index,))
        if op.depthwise:
            nodes, pool = self._with_pool(nodes)
            yield depthwise_step(op, nodes, x, self._output(nodes), rescale, table, pool)
            return
        if any(op.pad) and x in self._shared:  # the padding would overwrite those surroundings
            source, x = x, View(next(self._buffers), x.shape)
            yield _copy(nodes, source, x)
        yield conv_step(op, nodes, x, self._output(nodes), rescale, table)

    @steps.register
    def _activation(self, op: Activation, index: int, x: View) -> Iterator[Step]:
        table = arithmetic.activation_table(op, *self.graph.node_scales(index))
        yield self._pooling(*self._with_pool((index,)), x, table)

    @steps.register
    def _pool(self, op: Pool, index: int, x: View) -> Iterator[Step]:
        yield self._pooling((index,), op, x, None)

    @steps.register
    def _add(self, op: Add, index: int, a: View, b: View) -> Iterator[Step]:
        multipliers = arithmetic.add_multipliers(*self.graph.node_scales(index))
        nodes, table = self._with_activation((index,))
        yield Step(
            kernel="add",
            nodes=nodes,
            inputs=(a, b),
            output=self._output(nodes),
            layer={"size": a.size, "has_table": table is not None},
            rescale=np.concatenate([rescale_records(multiplier) for multiplier in multipliers]),
            table=table,
            lead=0 if a.buffer != b.buffer else None,
        )

    @steps.register
    def _concat(self, op: Concat, index: int, *parts: View) -> Iterator[Step]:
        y = self._output((index,))
        for part in parts:
            yield _copy((index,), part, y)
            y = replace(y, offset=y.offset + part.shape.channels)

    @steps.register
    def _crop(self, op: Crop, index: int, x: View) -> Iterator[Step]:
        y = View(x.buffer, op.shape(x.shape), x.offset + op.start * x.shape.channels)
        self.views[index + 1] = y
        if x in self._shared or len(self.graph.readers(self.graph.nodes[index].inputs[0])) > 1:
            self._shared.add(y)
        yield from ()

    def _pooling(
        self, nodes: tuple[int, ...], pool: Pool, x: View, table: np.ndarray | None
    ) -> Step:
        y = self._output(nodes)
        layer = pool_layer(pool, y.shape, table)
        return Step(
            kernel="pool", nodes=nodes, inputs=(x,), output=y, layer=layer, table=table, lead=0
        )

    def _output(self, nodes: tuple[int, ...]) -> View:
        tensor = nodes[-1] + 1
        self.views[tensor] = View(next(self._buffers), self.graph.shapes[tensor])
        return self.views[tensor]

    def _only_reader(self, nodes: tuple[int, ...]) -> tuple[int, Op | None]:
        readers = self.graph.readers(nodes[-1] + 1)
        return (readers[0], self.graph.nodes[readers[0]].op) if len(readers) == 1 else (-1, None)

    def _with_activation(self, nodes: tuple[int, ...]) -> tuple[tuple[int, ...], np.ndarray | None]:
        index, op = self._only_reader(nodes)
        if not isinstance(op, Activation):
            return nodes, None
        return (*nodes, index), arithmetic.activation_table(op, *self.graph.node_scales(index))

    def _with_pool(self, nodes: tuple[int, ...]) -> tuple[tuple[int, ...], Pool]:
        index, op = self._only_reader(nodes)
        return ((*nodes, index), op) if isinstance(op, Pool) else (nodes, NO_POOL)


def _copy(nodes: tuple[int, ...], x: View, y: View) -> Step:
    layer = {"samples": x.shape.samples, "channels": x.shape.channels, "outputs": y.shape.channels}
    return Step(kernel="copy", nodes=nodes, inputs=(x,), output=y, layer=layer)
