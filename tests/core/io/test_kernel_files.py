import numpy as np
import pytest

import tvcore

KERNEL = [[0, 0.125, 0], [0.25, 1.5, -0.001], [0, 2, 0]]
PLAIN = "0,0.125,0\n0.25,1.5,-1e-3\n0,2,0\n"


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "kernel.txt").write_bytes(text.encode(encoding))
    return tvcore.psf.read(path)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ", ").replace("\n", ",\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ",").replace("-", "\N{MINUS SIGN}"),
        PLAIN.replace("\n", "\r"),
        "Bead 3 at 20 \N{DEGREE SIGN}C\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "# made by savetxt\n" + PLAIN,
        '"0","0,125","0"\n"0,25","1,5","-0,001"\n"0","2","0"',
        ",0,1,2\n0,0,0.125,0\n1,0.25,1.5,-0.001\n2,0,2,0\n",
        ",a,b,c\n0,0,0.125,0\n1,0.25,1.5,-0.001\n2,0,2,0\n",
        "[[0,0.125,0],[0.25,1.5,-0.001],[0,2,0]]",
        '"","V1","V2","V3"\n"1",0,0.125,0\n"2",0.25,1.5,-0.001\n"3",0,2,0\n',
        "[0 0.125 0;\n 0.25 1.5 -0.001;\n 0 2 0]",
        "[[0, 0.125, 0],\n [0.25, 1.5, -0.001],\n [0, 2, 0]]",
    ],
)
def test_text_as_people_save_it(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), KERNEL)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    np.testing.assert_array_equal(read(tmp_path, "Gr\xf6\xdfe in \xb5m\n" + PLAIN, encoding), KERNEL)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,25\n0,5\n0,25\n", "commas could part the numbers or be decimal marks"),
        ("1,234;12\n7;2,500\n", "decimals or for thousands"),
        ("0,5;0.5\n1;1\n", "decimal point, but '0,5' has a comma"),
        ("0,1,2\n0.1,0.2,0.1\n", "column numbers"),
        ("1 2 1\n2 4\n", "Line 2 has 2 numbers but line 1 has 3"),
        ("1,2,1\n2,,2\n", "Line 2, column 2: the cell is empty"),
        ("1 2 x\n2 4 2\n", "Line 1, column 3: 'x' is not a number"),
        ("0,1,2\n1,2,1\n2,4,2\n1,2,1\n", "column numbers"),
        ("#DIV/0!,2,1\n2,4,2\n", "'#DIV/0!' is not a number"),
        ("1/16 2/16 1/16\n2 4 2\n", "title or a row"),
        ("1 nan 1\n", "NaN"),
        ("nothing here", "no rows of numbers"),
        ("", "no rows of numbers"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, text, cause):
    with pytest.raises(tvcore.InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy", ".fits"])
def test_kernels_from_picture_files(tmp_path, suffix):
    tvcore.write_image(path := tmp_path / f"k{suffix}", kernel := np.uint16([[1, 900, 2], [3, 40000, 5]]))
    np.testing.assert_array_equal(tvcore.psf.read(path), kernel)
