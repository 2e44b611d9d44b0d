"""A channel group may name a supply or a load as its instrument, and is then its channels' own readings."""

from collections.abc import Iterator

from daq.profile.channels import BankSpec, GroupSpec
from daq.profile.rack import Output
from drivers.settings.source import Source
from drivers.settings.spec import Where

_NEEDS_A_METER = ("switch", "references", "per_slot", "series_resistor", "range", "nplc", "settle")


def with_own_readings(source: Source, name: str, group: GroupSpec, outputs: dict[str, Output]) -> GroupSpec:
    """`outputs` are those that are no meters. Each that is named becomes a bank, with its slots."""
    where: Where = ("channels", name)
    if not any(meter in outputs for bank in (group, *group.banks) for meter in bank.instrument):
        return group
    banks: list[BankSpec] = []
    for index, bank in enumerate(group.banks or (BankSpec(),)):
        if not any(meter in outputs for meter in bank.instrument or group.instrument):
            banks.append(bank)
            continue
        at = (*where, "banks", index) if group.banks else where
        given = {key: getattr(one, key) for one in (group, bank) for key in one.model_fields_set}
        whole = BankSpec().model_copy(update=given)
        for key, problem in _problems(group, whole, set(given), outputs):
            raise source.error((*at, key), problem)
        for output in (outputs[meter] for meter in whole.instrument):
            slot_of = dict(zip(output.channels or (1,), output.slots, strict=True))
            channels = whole.channels or tuple(slot_of)
            own = {
                "instrument": (output.name,),
                "channels": channels,
                "slots": tuple(map(slot_of.get, channels)),
            }
            banks.append(bank.model_copy(update=own))
    return group.model_copy(update={"banks": tuple(banks)})


def _problems(
    group: GroupSpec, bank: BankSpec, given: set[str], outputs: dict[str, Output]
) -> Iterator[tuple[str, str]]:
    for name in bank.instrument:
        if name not in outputs:
            yield "instrument", f"{name} is a meter; put it in a bank apart from the supplies and loads"
        if not (output := outputs[name]).is_per_slot:
            yield "instrument", f"{name} feeds several slots at once, so its readings are no one unit's"
        for channel in set(bank.channels) - set(output.channels or (1,)):
            yield "channels", f"{name} has no channel {channel} in this rig; leave channels out"
    if group.quantity not in ("voltage", "current"):
        yield "quantity", "a supply or a load reads its own voltage or current; use one of those"
    if "slots" in given:
        yield "slots", "the slots are those of the instrument's own entry; remove them here"
    for key in given.intersection(_NEEDS_A_METER):
        yield key, f"{key} is for a meter, and these are an output's own readings; remove it"
