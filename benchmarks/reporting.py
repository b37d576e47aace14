"""Tables for the benchmarks."""


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def show(title, header, rows):
    print(f"\n{title}\n\n{markdown(header, rows)}", end="", flush=True)
