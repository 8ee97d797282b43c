"""Decimals, bools, times and unset values in the shell."""

import shlex

SHOP = """id,parent,price,sold,listed,note
tools,,,,,
saw,tools,"1,030.10",true,2030-01-31,null
awl,tools,12.2,false,2029-12-01,
"""
SESSION = [
    ("query shop subtree_sum tools price", "1042.30\n"),
    ("query shop subtree_min tools price --json", '"12.20"\n'),
    ("query shop subtree_max tools listed", "2030-01-31\n"),
    ("query shop add_column seen 'datetime | None'", ""),
    ("query shop add axe tools --values seen=2030-01-31T09:30+01:00 --values sold=true", ""),
    ("query shop set_value awl price null", ""),
    ("query shop set_value awl note null", ""),
    (r"query shop set_value saw note '\N'", ""),
    ("query shop add_to_subtree tools price -0.5", ""),
    (
        "show shop --column price --column sold --column listed",
        "vertices     price  sold\n"
        "       4  1,029.60     2  tools\n"
        "       1  1,029.60     1  ├── saw  2030-01-31\n"
        "       1      0.00     0  ├── awl  2029-12-01\n"
        "       1      0.00     1  └── axe\n",
    ),
    (
        "export shop",
        "id,parent,weight,price:fixed(2)?,sold:bool?,listed:date?,note:str?,seen:datetime?\n"
        "tools,,,,,,,\n"
        "saw,tools,1.0,1029.60,true,2030-01-31,,\n"
        "awl,tools,1.0,,false,2029-12-01,null,\n"
        "axe,tools,1.0,,true,,,2030-01-31T08:30:00Z\n",
    ),
]
MISTAKES = {
    "query shop set_value saw price 1.234": "at most 2 decimal places",
    "query shop set_value saw sold 2": "is not true or false",
    "query shop set_value saw seen 2030-01-31T09:30": "with its zone",
    "query shop add_column x 'fixed(19)'": "fixed(PLACES)",
}


def test_a_file_is_loaded_exactly_then_asked_changed_drawn_and_exported(dftree, tmp_path):
    (tmp_path / "shop.csv").write_text(SHOP)
    lines = ["load shop shop.csv --exact", "list", *(line for line, _ in SESSION)]
    _, listed, *printed = dftree.outputs(map(shlex.split, lines))
    assert "price:fixed(2)?, sold:bool?, listed:date?, note:str?" in listed
    assert printed == [expected for _, expected in SESSION]
    outcomes = dftree.in_turn(map(shlex.split, MISTAKES))
    for (status, _, errors), hint in zip(outcomes, MISTAKES.values(), strict=True):
        assert status and hint in errors
