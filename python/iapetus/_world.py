"""What never changes in a run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ._stages import Stage, stage_from_message
from ._values import PowerMode, from_message


@dataclass(frozen=True, slots=True, kw_only=True)
class Satellite:
    """A satellite's name and place.

    Attributes:
        name: As in the results.
        plane: Its orbital plane.
        slot: Its place in that.
        swarm: Its swarm.
        shell: The name of its shell, if the scenario has several.
    """

    name: str
    plane: int
    slot: int
    swarm: int
    shell: str | None = None


class World:
    """The nodes, the model and the constants. Satellites count from 0, and stations follow.

    The model and its sizes are those of the task being decided. `power`, and `layer_s` without a node, are
    for the nodes that are on no platform.

    Attributes:
        seed: For a policy's own generators, so that it stays repeatable. It is not the world's seed.
        satellites: By number.
        stations: Their names.
        swarms: The members of each swarm, the leader first.
        planes: The satellites of each plane.
        look_ahead_s: How far ahead contacts and sunlight are known.
        relative_target: Whether targets and estimates are shares of each task's dense quality.
        is_vit: Whether the model is a Vision Transformer, and not a stage table or no model at all.
        stages: Those of a stage table. `stages_on` has their times on a platform.
        filter: The filter in front of a Vision Transformer, if it has one.
        layers: The model's layers, or its stages.
        tokens: The tokens of an image that enter the first layer.
        model: Those two, and `width`, `images`, `input_bytes`, `compression`, `codec`, `ingress`, and
            `ingress_loss`: the share of the quality that is lost if the images leave their source.
        codecs: The strengths of the codec that differ, mildest first, as `Plan.encode` takes them.
        power: The scenario's `[power]`.
        objective: Its `[objective]`: the weights of the cost Φ.
        lyapunov: Its `[lyapunov]`: the constants of the score Ψ.
        result_bytes: The size of a result, if a task ends only when that reaches a station.
        terminals: The most transfers that a satellite sends at once, if that is limited.
        rules: The scenario's `[rules]`, and `sunlight_credit`. Routes and prices already keep to them.
    """

    # Here too, since a world that an earlier release stored has none of these.
    is_vit: bool = True
    stages: Sequence[Stage] = ()
    filter: Stage | None = None
    codecs: Sequence[float] = ()
    _strengths: Sequence[Mapping[str, Any]] = ()
    _backhaul_bps: Sequence[float | None] = ()
    _storage_bytes: Sequence[int | None] = ()
    # By stage and variant, for a task that has a size of its own.
    _output_bytes: Sequence[Sequence[int]] = ()

    def __init__(self, sent: Mapping[str, Any], seed: int) -> None:
        if "stages" not in sent:
            raise RuntimeError("the program is older than this package; install both from one release")
        self.seed = seed
        self.satellites: Sequence[Satellite] = [from_message(Satellite, one) for one in sent["satellites"]]
        self.stations: Sequence[str] = sent["stations"]
        self.swarms: Sequence[Sequence[int]] = sent["swarms"]
        self.planes: Sequence[Sequence[int]] = sent["planes"]
        self.look_ahead_s: float = sent["look_ahead_s"]
        self.relative_target: bool = sent["relative_target"]
        self.layers: int = sent["model"]["layers"]
        self.tokens: int = sent["model"]["tokens"]
        self.model: Mapping[str, Any] = sent["model"]
        self.power: Mapping[str, float] = sent["power"]
        self.objective: Mapping[str, float] = sent["objective"]
        self.lyapunov: Mapping[str, float] = sent["lyapunov"]
        self.result_bytes: int | None = sent["result_bytes"]
        self.terminals: int | None = sent["terminals"]
        self.rules: Mapping[str, bool | int | None] = sent["rules"]
        self._antennas: Mapping[int, int | None] = dict(enumerate(sent["antennas"], len(self.satellites)))
        self._backhaul_bps, self._storage_bytes = sent.get("backhaul_bps", ()), sent.get("storage_bytes", ())
        as_sent: list[dict[str, Any]] = [{**sent, "name": None}, *sent["platforms"]]
        self._top_level, *platforms = (
            {**one, "stages": [stage_from_message(stage) for stage in one["stages"]]} for one in as_sent
        )
        self._platforms = {node: one for one in platforms for node in one["nodes"]}
        self.is_vit, self.stages = sent["model"]["is_vit"], self._top_level["stages"]
        self.filter = sent["filter"] and stage_from_message(sent["filter"])
        self._strengths = sent.get("codecs", ())
        self.codecs = [strength["keep"] for strength in self._strengths]
        # These two are tables by the count of tokens.
        self._activation_bytes: Sequence[int] = sent["activation_bytes"]
        self._max_removal: Sequence[int] = sent["max_removal"]
        # Policies ask for the same few schedules for every task.
        self._steady_schedules: dict[int, list[int]] = {}
        # Those that `View.of` has asked for.
        self._of_class: dict[int, World] = {}

    def name(self, node: int) -> str:
        """The name of a satellite or station."""
        if self.is_station(node):
            return self.stations[node - len(self.satellites)]
        return self.satellites[node].name

    def is_station(self, node: int) -> bool:
        """Whether `node` is on the ground."""
        return node >= len(self.satellites)

    def antennas(self, station: int) -> int | None:
        """The most satellites that `station` hears at once, if that is limited."""
        return self._antennas.get(station)

    def backhaul_bps(self, station: int) -> float | None:
        """The rate at which `station` passes on what it has received, if that is limited."""
        number = station - len(self.satellites)
        return self._backhaul_bps[number] if 0 <= number < len(self._backhaul_bps) else None

    def storage_bytes(self, node: int) -> int | None:
        """The most that `node` can store, if that is limited. A station's store never is."""
        return self._storage_bytes[node] if 0 <= node < len(self._storage_bytes) else None

    def platform_of(self, node: int) -> str | None:
        """The name of the platform that `node` is on, unless it has the scenario's top-level tables."""
        name: str | None = self._hardware(node)["name"]
        return name

    def can_run(self, node: int) -> bool:
        """Whether `node` has a processor, and holds the model."""
        return self._hardware(node)["times"] is not None

    def stages_on(self, node: int | None) -> Sequence[Stage]:
        """The stages of a table, with their times on `node`."""
        stages: Sequence[Stage] = self._hardware(node).get("stages", ())
        return list(map(_resized, stages, self._output_bytes)) if self._output_bytes else stages

    def can_run_stage(self, node: int, stage: int, variant: int = 1) -> bool:
        """Whether `node` can also run that `variant` of a `stage` (from 0), which it may not hold."""
        if self.is_vit or self.is_station(node):
            return self.can_run(node)
        return self.can_run(node) and self.stages_on(node)[stage].variants[variant - 1].is_held_in_orbit

    def power_of(self, node: int) -> Mapping[str, float]:
        """The powers and the battery of `node`, with the keys of `[power]`."""
        power: Mapping[str, float] = self._hardware(node)["power"]
        return power

    def thermal_of(self, node: int) -> Mapping[str, float] | None:
        """How the processor of `node` heats up, with the keys of `[thermal]`, if that is modelled."""
        thermal: Mapping[str, float] | None = self._hardware(node)["thermal"]
        return None if self.is_station(node) else thermal

    def schedule(self, remove: int | Iterable[int] = 0) -> list[int]:
        """The tokens left by removing `remove` in every layer, or in each, as far as a layer can.

        A stage table has no tokens to remove, and gives each stage's first variant.
        """
        # NumPy's and PyTorch's numbers and arrays may stand for Python's.
        plain: Any = remove.tolist() if hasattr(remove, "tolist") else remove
        if hasattr(plain, "__iter__"):
            return self._tokens_left(plain)
        if plain not in self._steady_schedules:
            self._steady_schedules[plain] = self._tokens_left([plain] * self.layers)
        return self._steady_schedules[plain].copy()

    def payload_bytes(self, layers_done: int, tokens: int) -> int:
        """The size of the input, or of the activation once `layers_done` have left `tokens`."""
        if layers_done == 0:
            return int(self.model["input_bytes"])
        if not self.is_vit:
            return self.stages[layers_done - 1].variants[tokens - 1].output_bytes
        if not 0 <= tokens <= self.tokens:
            raise ValueError(f"an activation has 0 to {self.tokens} tokens, not {tokens}")
        return self._activation_bytes[int(tokens)]

    def layer_s(self, mode: PowerMode, layer: int, before: int, after: int, node: int | None = None) -> float:
        """The time of `layer`, from 0, when it takes `before` tokens and leaves `after`.

        Of a stage table, `after` is the variant. It is infinite on a `node` that cannot run the model.
        """
        by_mode = self._platforms.get(node, self._top_level)["times"]
        if by_mode is None:
            return math.inf
        if not self.is_vit:
            return self.stages_on(node)[layer].variants[after - 1].time_s[mode]
        times = by_mode[mode]
        compress_s = times["compress_s"][before] if after < before else 0.0
        kept_s: float = times["attention_s"][before] + times["mlp_s"][after]
        total_s: float = times["fixed_s"][layer] + compress_s + kept_s
        return total_s

    def coded_bytes(self, keep: float, layers_done: int, tokens: int) -> int:
        """The size of that activation under `keep`, which is one of `codecs`."""
        bits: float = self._at_cut(keep, "bits", layers_done)
        return math.ceil(self.payload_bytes(layers_done, tokens) * bits / 16)

    def codec_loss(self, keep: float, layers_done: int) -> float:
        """The share of the quality that one coding after `layers_done` loses."""
        return self._at_cut(keep, "loss", layers_done)

    def codec_spread(self, keep: float, layers_done: int) -> float:
        """The standard deviation of that share between tasks. It is 0 where the loss is modelled."""
        return self._at_cut(keep, "spread", layers_done)

    def encode_s(self, mode: PowerMode, keep: float, tokens: int, node: int | None = None) -> float:
        """The time of encoding an activation that has `tokens`."""
        return self._pass_s(mode, self._strength(keep)["encode_layers"], tokens, node)

    def decode_s(self, mode: PowerMode, keep: float, tokens: int, node: int | None = None) -> float:
        """The time of decoding it."""
        return self._pass_s(mode, self._strength(keep)["decode_layers"], tokens, node)

    def _strength(self, keep: float) -> Mapping[str, Any]:
        if keep not in self.codecs:
            raise ValueError(f"{keep} is none of `codecs`, {list(self.codecs)}; `view.price` takes any other")
        return self._strengths[self.codecs.index(keep)]

    def _at_cut(self, keep: float, column: str, layers_done: int) -> float:
        if not 1 <= layers_done <= self.layers:
            raise ValueError(f"an activation follows 1 to {self.layers} layers, not {layers_done}")
        value: float = self._strength(keep)[column][layers_done]
        return value

    def _pass_s(self, mode: PowerMode, layers: float, tokens: int, node: int | None) -> float:
        share = tokens / self.tokens if self.model["codec"] == "fitted" else 1.0
        return layers * share * self.layer_s(mode, self.layers // 2, self.tokens, self.tokens, node)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Reads a world that a policy has kept, and so saved in a checkpoint."""
        vars(self).update(state)
        if "_max_removal" not in state:
            # Release 0.1.0 sent no tables. These are the values that it had.
            counts = range(self.tokens + 1)
            self._activation_bytes = [2 * self.model["images"] * self.model["width"] * it for it in counts]
            self._max_removal, self._steady_schedules = [max(it - 1, 0) // 2 for it in counts], {}

    def _with_sizes(self, sizes: Mapping[str, Any]) -> World:
        own = object.__new__(World)
        vars(own).update(vars(self))
        own.model = {**self.model, "input_bytes": sizes["input_bytes"]}
        own.result_bytes, own._output_bytes = sizes["result_bytes"], sizes["output_bytes"]
        own.stages = own.stages_on(None)
        return own

    def _hardware(self, node: int | None) -> Mapping[str, Any]:
        hardware: Mapping[str, Any] = self._platforms.get(node, self._top_level)
        return hardware

    def _tokens_left(self, removals: Iterable[int]) -> list[int]:
        held, tokens = self.tokens, []
        for asked in removals:
            if asked < 0:
                raise ValueError(f"a layer cannot remove {asked} tokens")
            held -= min(asked, self._max_removal[held])
            tokens.append(held)
        return tokens


def _resized(stage: Stage, output_bytes: Sequence[int]) -> Stage:
    if all(variant.output_bytes == size for variant, size in zip(stage.variants, output_bytes)):
        return stage
    variants = [replace(variant, output_bytes=size) for variant, size in zip(stage.variants, output_bytes)]
    return replace(stage, variants=variants)
