"""The network's operations in torch, and its first weights."""

import warnings
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from epigym_agents.value_gnn import network
from epigym_agents.value_gnn.inputs import Graph


def random_weights(inputs: int, **shape: int) -> nn.ParameterDict:
    """Uniform, within one over the root of a layer's inputs, as in `torch.nn.Linear`."""
    shapes, weights = network.shapes(inputs, **shape), nn.ParameterDict()
    for name, size in shapes.items():
        bound = 0 if name == "correction" else shapes[name.removesuffix("_bias")][0] ** -0.5
        weights[name] = nn.Parameter(torch.empty(size).uniform_(-bound, bound))
    return weights


def operations(device: str) -> network.Operations:
    return network.Operations(
        array=lambda array: torch.from_numpy(array).to(device),
        matrix=_Matrix,
        join=lambda parts: torch.cat(list(parts), -1),
        relu=torch.relu_,
        sigmoid=torch.sigmoid,
        softplus=functional.softplus,
        log=torch.log,
        log1p=torch.log1p,
        exp=torch.exp,
        pool=lambda values, indices, size: values.new_zeros(len(values), size).index_add(
            1, torch.from_numpy(indices).to(device), values
        ),
    )


class _Matrix:
    """Copies of a network, one for each episode. `embedding_bag` is torch's fastest way to sum."""

    def __init__(self, graph: Graph, count: int, there: Tensor, back: Tensor) -> None:
        self.starts, self.columns, order = (
            torch.from_numpy(x).to(there.device) for x in (*graph.blocks(count), graph.order)
        )
        self.chances, self.reverse = (
            torch.cat(pair, -1).index_select(1, order).expand(count, -1).flatten()
            for pair in ((there, back), (back.detach(), there.detach()))
        )

    def times(self, chances: Tensor, x: Tensor) -> Tensor:
        return functional.embedding_bag(
            self.columns,
            x.detach().contiguous(),
            self.starts,
            mode="sum",
            per_sample_weights=chances.detach(),
            include_last_offset=True,
        )

    def __matmul__(self, x: Tensor) -> Any:
        return _Product.apply(self, self.chances, x)  # type: ignore[no-untyped-call]


class _Product(torch.autograd.Function):
    """Every arc has its reverse, so the transposed matrix differs only in its chances."""

    @staticmethod
    def forward(context: Any, matrix: _Matrix, chances: Tensor, x: Tensor) -> Tensor:
        context.matrix = matrix
        context.save_for_backward(x)
        return matrix.times(chances, x)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[None, Tensor | None, Tensor]:
        matrix, (x,), by_arc = context.matrix, context.saved_tensors, None
        if context.needs_input_grad[1]:
            parts = matrix.starts, matrix.columns, torch.zeros_like(matrix.reverse)
            with warnings.catch_warnings(action="ignore"):  # torch calls sparse tensors a beta
                arcs = torch.sparse_csr_tensor(*parts, (len(x), len(x)))
            by_arc = torch.sparse.sampled_addmm(arcs, slope.contiguous(), x.contiguous().T).values()
        return None, by_arc, matrix.times(matrix.reverse, slope)
