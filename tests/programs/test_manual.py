"""The manual's references, example and links, against the code."""
import re
import unittest

from launch import BUILD, LIBRARY, ROOT, WORK, failure, main, on_cluster, records

SOLVE = [BUILD / "examples/solve", "-n", 4, "-dll_append", LIBRARY]
HEADER = (ROOT / "include/petscnap.h").read_text()
OPTION = r"-(?:mat_|sf_)?nap\w*"


def page(name):
    return (ROOT / f"docs/user/{name}.md").read_text()


def options_of_help():
    """The default and the choices of each."""
    lines = re.findall(rf"^  ({OPTION}):? <(?:now )?([^ >]+)[^>]*>(.*)", on_cluster("1", *SOLVE, "-help"), re.M)
    as_in_manual = {"FALSE": "off", "false": "off", "string1,string2,...": "none"}
    return {name: (as_in_manual.get(default, default), set("".join(re.findall(r"one of\)(.*) \(", rest)).split()))
            for name, default, rest in lines}


class Manual(unittest.TestCase):
    def test_the_options_have_the_defaults_and_choices_of_help(self):
        rows = re.findall(rf"^\| `({OPTION}) ?(\S*)` \| `?(\w+)", page("options"), re.M)
        documented = {name: (default, set(words.split("\\|")) if "|" in words else set())
                      for name, words, default in rows}
        self.assertEqual(documented["-mat_nap_transport"], ("shared", {"shared", "messages"}))
        self.assertEqual(documented, options_of_help())

    def test_the_headers_pages_for_the_types_name_every_option(self):
        pages = "".join(re.findall(r"(?s)/\*MC.*?M\*/", HEADER))
        self.assertEqual(set(re.findall(OPTION, pages)), set(options_of_help()))

    def test_every_function_is_listed(self):
        declared = {name.replace("NAPGet", "NAPSet") if name.replace("NAPGet", "NAPSet") + "(" in HEADER else name
                    for name in re.findall(r"^PETSCNAP_EXTERN PetscErrorCode (\w+)\(", HEADER, re.M)}
        listed = re.findall(r"`(\w*(?:NAP|NodeAware)\w*)`", page("options").partition("## Functions")[2])
        self.assertEqual(set(listed), declared)

    def test_every_feature_has_its_section(self):
        error = failure(*SOLVE, "-nap_without", "nothing", layout="1")
        accepted = re.search("with commas, of (.*), not", error).group(1).split(", ")
        self.assertEqual(set(re.findall(r"^## .*`(\w+)`", page("features"), re.M)), set(accepted))

    def test_each_way_in_has_the_hooks_of_its_row(self):
        rows = re.findall(r"^\| (?:`(-.*?)`|Loading alone) \| (.*) \|$", page("administrators"), re.M)
        self.assertEqual(len(rows), 6)
        above = set()
        for options, listed in rows:
            output = on_cluster("1", *SOLVE, *options.split(), "-info")
            installed = set(re.findall(r"petscnap hooks (?!nothing)(.*?): ", output))
            self.assertEqual(set(listed.split("; ")), installed - above, options)
            above |= installed

    def test_the_imports_are_those_of_the_source(self):
        sources = "".join(path.read_text() for path in (ROOT / "src/petsc").rglob("*.cpp"))
        imports = re.findall(r'(?:import\w*|as_mpiaij|fortran_binding|followed)(?:<[^"]*>)?\(\s*"(\w+)"', sources)
        section = page("administrators").partition("## Imports")[2].partition("##")[0]
        last_cells = "".join(re.findall(r"\| ([^|]*) \|$", section, re.M))
        self.assertEqual(set(re.findall(r"`(\w+)`", last_cells)), set(imports))

    def test_the_six_rank_example_gives_its_table(self):
        layout, *command = re.search(r"^scripts/virtual-cluster (.*)", page("algorithm"), re.M).group(1).split()
        command = [word.replace("build/", f"{BUILD}/") for word in command]
        on_cluster(layout, *command, "-rounds", 1, "-milliseconds", 0, "-csv", WORK / "six.csv", folder=ROOT)
        found = {row["variant"]: (row["network_messages"], row["network_bytes"])
                 for row in records((WORK / "six.csv").read_text())}
        table = re.findall(r"^\| `(\w+)` \|.*\| (\d+) \| (\d+) \|$", page("algorithm"), re.M)
        self.assertEqual(found.pop("mpiaij"), found["direct"])
        self.assertEqual(found, {strategy: (messages, size) for strategy, messages, size in table})

    def test_every_link_leads_somewhere(self):
        for path in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
            for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
                target = path.parent / file if file else path
                self.assertTrue(target.exists(), f"{path}: {file}")
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if heading else [""]
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                self.assertIn(heading, anchors, path)

    def test_the_version_is_the_same_everywhere(self):
        version = ".".join(re.findall(r"#define PETSCNAP_VERSION_\w+ (\d+)", HEADER))
        self.assertEqual(re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M).group(1), version)
        self.assertIn(f"version: {version}\n", (ROOT / "cmake/conda/recipe.yaml").read_text())


main()
