import struct

import pytest

from host_tools.device.pico import Pico
from humpctl.device.bundle import compile_module, make_bundle
from humpctl.errors import InputError
from humpctl.site import EXAMPLE_SITE, compile_site


def as_the_boot_rom_writes_it(uf2, family, start):
    image = b""
    for n, block in enumerate(struct.iter_unpack("<4s7I256s220xI", uf2)):
        magic, *header, page, end_magic = block
        assert (magic, end_magic) == (b"UF2\n", 0x0AB16F30)
        assert header == [0x9E5D5157, 0x2000, start + 256 * n, 256, n, len(uf2) // 512, family]
        image += page
    return image


@pytest.mark.parametrize(
    ("board", "family", "start", "megabytes"),
    [("pico", 0xE48BFF56, 0x100A0000, 2), ("pico2", 0xE48BFF59, 0x10100000, 4)],
)
def test_the_image_mounts_and_starts(humpctl, tmp_path, board, family, start, megabytes):
    pytest.importorskip("micropython_unix")
    ran = humpctl("image", "--site", EXAMPLE_SITE, "--board", board, "-o", tmp_path / "a.uf2")
    assert ran.status == 0 and "erases its journal" in ran.err
    image = as_the_boot_rom_writes_it((tmp_path / "a.uf2").read_bytes(), family, start)
    assert start + len(image) == 0x10000000 + megabytes * 2**20
    pico = Pico(tmp_path, image)
    try:
        assert pico.runs(ran.out.strip())
    finally:
        pico.close()


def test_the_build_is_repeatable_and_follows_the_site(site):
    settings = compile_site(site)
    bundle = make_bundle(settings)
    assert make_bundle(settings) == bundle
    assert make_bundle(settings | {"name": "another"}).build != bundle.build


def test_bad_input_overwrites_nothing(humpctl, tmp_path):
    site_file, output = tmp_path / "site.toml", tmp_path / "a.uf2"
    site_file.write_text("[track]")
    output.write_text("earlier")
    assert humpctl("image", "--site", site_file, "--board", "pico", "-o", output).status == 2
    assert output.read_text() == "earlier"

    site_file.write_bytes(EXAMPLE_SITE.read_bytes())
    assert humpctl("image", "--site", site_file, "--board", "pico", "-o", site_file).status == 2
    assert site_file.read_bytes() == EXAMPLE_SITE.read_bytes()


def test_source_that_micropython_cannot_compile_is_named(tmp_path):
    (tmp_path / "new.py").write_text("x = 1\nmatch x:\n    case 1: pass\n")
    with pytest.raises(InputError, match=r"new\.py.*line 2.*SyntaxError"):
        compile_module(tmp_path / "new.py", "new.py")
