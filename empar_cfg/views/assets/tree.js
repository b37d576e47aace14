// The widget's species tree. It follows dom.js; views/widget.py gives the frame and the labels.

const percent = (value) => (value === null ? "–" : `${(100 * value).toFixed(1)}%`);
const error = (value) => (value > 1e-9 ? ` (SE ${(100 * value).toFixed(1)})` : "");
const change = (b) => b.gc_change === null ? "not estimated" : `${b.gc_change < 0 ? "−" : "+"}${Math.abs(100 * b.gc_change).toFixed(1)} points${error(b.gc_change_se)}`;

function drawTree(data, select) {
  const { width, height, left: root, top: first, scale, spacing } = data.frame;
  const x = (length) => root + scale * length;
  const y = (row) => first + spacing * row;
  const depth = data.branches.reduce((most, b) => Math.max(most, b.reach), 0) || 1;
  const [low, high] = data.gc_limits;
  const colour = (gc) => gc === null || !data.drifts ? "#444" : data.colours[Math.round(((gc - low) / (high - low)) * (data.colours.length - 1))];
  const line = (x1, y1, x2, y2, stroke, thickness, more = {}) =>
    svg("line", { x1, y1, x2, y2, stroke, "stroke-width": thickness, ...more });

  const box = (left, { top, bottom, colour }) =>
    svg("rect", { x: left, y: y(top - 0.5), width: width - left, height: (bottom - top + 1) * spacing, fill: colour });
  const regimes = [
    ...data.blocks.map((block) => box(x(block.x), block)),
    ...data.bars.flatMap((bar) => [
      box(width - 6, bar),
      svg("text", { class: "empar-regime", x: width - 10, y: y((bar.top + bar.bottom) / 2) }, bar.label),
    ]),
  ];
  const under = data.branches.flatMap((b) => [
    b.wald_x0 === null ? null : line(x(b.wald_x0), y(b.y), x(b.wald_x1), y(b.y), "#a8a8a880", 10),
    line(x(b.x0), y(b.y0), x(b.x0), y(b.y), colour(b.parent_gc), 2.5),
  ]);
  const whiskers = (b) => `M${x(b.bootstrap_x0)} ${y(b.y) - 6}v12m0 -6H${x(b.bootstrap_x1)}m0 -6v12`;
  const labels = data.labels.map(({ label, box: [left, top, right, bottom], leader }) =>
    svg("g", { class: `empar-label ${label.kind}` },
      leader ? line(...leader, "black", 0.5) : null,
      svg("rect", { x: left, y: top, width: right - left, height: bottom - top }),
      svg("text", { x: (left + right) / 2, y: (top + bottom) / 2 }, label.text)));
  const groups = data.branches.map((b) => {
    const [left, right, row] = [x(b.x0), x(b.x1), y(b.y)];
    const label = x(b.reach) + (b.shift || b.rival_of ? 12 : 6);
    const reach = b.tip ? label + 7.5 * shortened(b.edge).length : right + 2;
    const group = svg(
      "g",
      { class: "empar-branch", "data-edge": b.edge },
      svg("title", {}, `${b.edge}: ${data.contrast} ${percent(b.gc_content)}, ${change(b)}; length ${significant(b.length)}`),
      svg("rect", { class: "empar-hit", x: left - 2, y: row - 8, width: reach - left + 2, height: 16 }),
      line(left, row, right, row, colour(b.gc_content), 4, b.length === null ? { "stroke-dasharray": "3 3" } : {}),
      b.bootstrap_x0 === null ? null : svg("path", { d: whiskers(b), stroke: "black", fill: "none" }),
      b.gc_clear ? svg("circle", { cx: (left + 2 * right) / 3, cy: row, r: 4, stroke: "black", fill: b.gc_change > 0 ? "black" : "white" }) : null,
      b.notable_flags ? svg("path", { d: `M${(left + right) / 2} ${row - 6} l5 10 h-10z`, fill: "#d55e00", stroke: "white" }) : null,
      b.tip ? svg("text", { x: label, y: row }, shortened(b.edge)) : null,
    );
    group.addEventListener("click", () => select(b.edge));
    return group;
  });
  const viewBox = `0 0 ${width} ${height}`;
  const picture = svg("svg", { viewBox, role: "img", "aria-label": "The tree" },
    regimes, scaleBar(depth, x, data.unit), under, groups, labels);
  return { pane: html("div", { class: "empar-tree" }, picture), items: groups };
}

function drawKey(data) {
  const [low, high] = data.gc_limits.map(percent);
  const style = `background: linear-gradient(to right, ${data.colours.join(",")})`;
  const scale = html("span", { class: "empar-scale", style });
  const marks = [
    [(b) => b.gc_clear, `● ${data.contrast} rises, ○ falls, beyond its error`],
    [(b) => b.shift, "■ a shift starts here"],
    [(b) => b.rival_of, "□ or, about as likely, here"],
    [(b) => b.regime, `coloured ground: one process → the ${data.contrast} content that it tends to`],
    [(b) => b.wald_x0 !== null, "grey band: 95% Wald interval of the length"],
    [(b) => b.bootstrap_x0 !== null, "├─┤ 95% bootstrap interval of the length"],
    [(b) => b.notable_flags, [html("span", { style: "color: #d55e00" }, "▲"), " flagged"]],
  ];
  const items = marks.filter(([applies]) => data.branches.some(applies)).map(([, text]) => text);
  items.push(...data.label_key);
  if (data.drifts) items.unshift([`${data.contrast} ${low}`, scale, high]);
  return html("p", { class: "empar-key" }, items.flatMap((item, i) => [i ? " · " : null, item].flat()));
}
