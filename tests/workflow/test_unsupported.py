"""What people do with any Snakemake workflow either works or gets a clear message."""

import os
import pty
import sys
import termios
from contextlib import suppress

import pytest


def bare(folder, *arguments, **options):
    return folder.spawn(sys.executable, "-m", "snakemake", *arguments, "--cores", "1", **options)


def test_a_snakefile_with_its_own_configfile_hooks_and_rule(finished):
    snakefile = finished.path / "Snakefile"
    own = (
        'onstart:\n    print("my hook")\n\n'
        'rule mine:\n    input: "out/performance.csv"\n    output: "copy.csv"\n'
        '    shell: "cp {input} {output}"\n'
    )
    snakefile.write_text(f'configfile: "study.yaml"\n{snakefile.read_text()}\n{own}')
    finished.edit(sample_sizes=[40])
    assert "my hook" in finished.finish(bare(finished, "mine"))
    assert len((finished.path / "copy.csv").read_text().splitlines()) == 1 + 2 * 3


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('include: snakefile()\nconfigfile: "study.yaml"', "Move it above the `include:`"),
        ("module ours:\n    snakefile: snakefile()\nuse rule * from ours", "cannot be a `module`"),
    ],
)
def test_a_study_that_would_be_ignored_is_refused(folder, lines, message):
    (folder.path / "Snakefile").write_text(f"from sptmle.sweep import snakefile\n{lines}\n")
    output = folder.finish(bare(folder, "all"), succeeds=False)
    assert message in output and "Traceback" not in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--touch", "--config", "replicates=6"], "Nothing was changed"),
        (["--forcerun", "simulate_n30"], "rm -r out/blocks/n30-*"),
    ],
)
def test_touch_and_forcerun_say_what_to_do_and_lose_nothing(finished, baseline, arguments, message):
    output = finished.run(*arguments, succeeds=False)
    assert message in output and "Traceback" not in output
    finished.assert_same_as(baseline.results)


def test_a_terminal_gets_one_bar_even_with_a_home_that_cannot_be_written(finished):
    min(finished.blocks()).unlink()
    # Not even root can make a folder below a file.
    finished.env |= {"HOME": str(finished.file), "TERM": "xterm"}
    finished.env = {name: value for name, value in finished.env.items() if "XDG" not in name}
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    process = finished.start(target="aggregate", stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while chunk := stream.read(4096):
            shown += chunk
    assert process.wait() == 0, shown
    *_, forecast, bar, _ = shown.decode().split("\r\n")
    assert forecast.startswith("To compute: 3 replicates")
    assert bar.startswith("\r  0%|") and "| 3 of 3 replicates" in bar.split("\r")[-1]
