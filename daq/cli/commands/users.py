"""stressrig users: who may watch, operate or amend on the stations of a data folder."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import DataOption, JsonFlag, print_either, table, takes

if TYPE_CHECKING:
    from daq.station.users import Users

users = typer.Typer(no_args_is_help=True, help="Give people their own tokens for the page and the API.")
_Name = Annotated[str, typer.Argument(metavar="NAME", help="As it is to stand in the record.")]


def _of(data: str | None, *, create: bool = False) -> "Users":
    from daq.station.users import Users
    from daq.store import open_store

    with open_store(data, create=create) as store:
        return Users(store.own_folder())


@users.command()
def add(
    name: _Name,
    may: Annotated[str, takes("watch|operate|amend", "Each includes those before it.")] = "operate",
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a user, and print their token. It is not kept, so it is shown only now."""
    user, token = _of(data, create=True).add(name, may)
    lines = [f"{user.name} may {user.may}, from now on. This token is not shown again:", token]
    print_either(user.to_json() | {"token": token}, lines, as_json)


@users.command("list")
def listing(data: DataOption = None, as_json: JsonFlag = False) -> None:
    """List the users."""
    found = _of(data).read()
    lines = table(("Name", "May", "Added"), ((one.name, one.may, f"{one.added:%Y-%m-%d}") for one in found))
    print_either([one.to_json() for one in found], lines if found else ["There are no named users."], as_json)


@users.command()
def remove(name: _Name, data: DataOption = None, as_json: JsonFlag = False) -> None:
    """Withdraw a user's token, at once. What they did stays in the record."""
    user = _of(data).remove(name)
    print_either(user.to_json(), [f"The token of {user.name} is withdrawn."], as_json)
