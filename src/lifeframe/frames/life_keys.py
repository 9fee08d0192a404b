"""The keys that a direct call gives for each life, in `keys=` or as keywords, and the model that they choose."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from lifeframe.definitions.lives import FIRST, SECOND, LifeLabel
from lifeframe.errors import CallError
from lifeframe.frames.model import Model
from lifeframe.frames.settings import Settings
from lifeframe.messages import Message, argument, listed, suggest
from lifeframe.recognition.matching import find_key, keys_by_name


def sexes_in(keys: Any, life_label: LifeLabel) -> Any:
    """Return the life's sex, or its column of sexes, from the caller's `keys`. Return None if they have none."""
    keys = keys_by_name(keys)
    names = list(keys.keys()) if hasattr(keys, "keys") else []
    name = find_key(f"sex{life_label.suffix}", names) or find_key("sex", names)
    return None if name is None else keys[name]


def model_for(life_label: LifeLabel, model: Model, keys: Any) -> Model:
    """Return the model on which a life is valued: the one keyed by sex if it has a sex, without any faulty tables."""
    if model.by_sex is not None and keys is not None and sexes_in(keys, life_label) is not None:
        return model.by_sex.sound
    return model.sound


def with_keywords(measure: str, models: Sequence[Model], keys: Sequence[Any], keywords: Mapping[str, Any]) -> list[Any]:
    """Return each life's `keys` with those that are given as keywords, such as `sex` and a second life's `sex2`."""
    unknown = dict(keywords)
    offered: list[Hashable] = []
    all_keys = []
    for life_label, model, given in zip((FIRST, SECOND), models, keys, strict=False):
        model = model.by_sex or model
        names = [*model.tables.key_column_names, *(["sex"] if model.only_sex else [])]
        offered += [f"{name}{life_label.suffix}" for name in names]
        own = {
            name: unknown.pop(str(keyword))
            for name in names
            if (keyword := find_key(f"{name}{life_label.suffix}", unknown)) is not None
        }
        if own and given is not None:
            given = model.matcher.present(given, life_label.suffix)
            if twice := [name for name in own if name in given]:
                raise CallError(
                    f"{listed(twice)} is given both as a keyword and in ",
                    argument("keys" + life_label.suffix),
                    ". Give it once.",
                    code="conflicting_arguments",
                )
            own |= given
        all_keys.append(own or given)
    for keyword, value in unknown.items():
        keys_of_table = f"The table's keys are {listed(offered)}." if offered else "The table has no keys."
        advice = where_a_setting_belongs(keyword, value) or keys_of_table
        raise TypeError(f"{measure}() got an unexpected keyword argument {keyword!r}. {advice}")
    return all_keys


def where_a_setting_belongs(keyword: Hashable, value: object) -> Message:
    """Say where a keyword such as `fractional` is given. The message is empty if it is not a setting of the table."""
    if keyword not in [field.name for field in fields(Settings)]:
        return Message()
    return Message("It is a setting of the table: ", suggest("df.life", **{str(keyword): value}), ".")
