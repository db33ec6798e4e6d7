from humpctl.commands import replay
from humpctl.commands.options import FormatOption, Method, MethodOption, Runtime, RuntimeOption
from humpctl.output import Format, say
from humpctl.site import DATA, EXAMPLE_SITE

DEMO_LOG = DATA / "demo.jsonl.gz"


def command(
    method: MethodOption = Method.default,
    runtime: RuntimeOption = Runtime.cpython,
    fmt: FormatOption = Format.table,
) -> None:
    """Replay a bundled, simulated log."""
    say(f"Replaying a simulated log:\n  humpctl replay {DEMO_LOG} --site {EXAMPLE_SITE}\n")
    replay.command([DEMO_LOG], site=EXAMPLE_SITE, method=method, runtime=runtime, fmt=fmt)
