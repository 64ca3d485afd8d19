from pathlib import Path


def test_file_names_suit_every_system(load):
    lets = " ".join(f"let {name}[k in 1..2] = k" for name in ("aux", "COM1", "x", "X"))
    flows = " ".join(
        f"flow {name}[k in 1..1] {{ link 1 -> 2 demand 1 -> 2: 1 for j in 1..1 place n: (n, 0) for n in 1..2 }}"
        for name in ("con", "Con")
    )
    load(f"upper {{ {lets} {flows} minimize con[1] + Con[1] }}").solve().save("out")
    assert {path.name for path in Path("out").iterdir()} == {
        *("aux-.csv", "COM1-.csv", "x.csv", "X-.csv", "con-.csv", "Con--.csv"),
        *("con-.trips.csv", "Con--.trips.csv"),
        *("con-.geojson", "Con--.geojson", "result.json"),
    }
