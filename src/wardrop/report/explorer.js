// Fills the maps and tables that explorer.py sets up. Sizes are in pixels, unless they are called units of the map.
"use strict";

const wardrop = (() => {
  const WIDEST = 6; // of a link, where there is room
  const NARROWEST = 1.6; // of the busiest link, in a network seen from afar
  const WIDEST_GAP = 8; // between two lanes
  const MARKER = 24; // the diameter of a node's marker, where there is room
  const SHARE_OF_ROOM = 0.36; // a marker's diameter ÷ the distance to the next node, so most of a link stays in sight
  const SMALLEST_LABELLED = 16; // a smaller marker has its label beside it
  const SHORTEST_WITH_ARROW = 36;
  const FEW_NODES = 60; // up to here, every node is marked at any zoom
  const LOOP = 14; // the size of a link whose ends lie at one place
  const TAPER = 14; // over this length a lane leaves its node, so that the links at a junction do not cover one another
  const BLANK = -Number.MAX_VALUE; // stands for a missing number

  /** A cell as text: whole numbers in full, since they may be ids, and others to six digits. */
  function shown(cell) {
    if (cell === BLANK) return "";
    return String(typeof cell !== "number" || Number.isInteger(cell) ? cell : Number(cell.toPrecision(6)));
  }

  function lengthOf({ xs, ys }) {
    return xs.reduce((sum, x, k) => (k ? sum + Math.hypot(x - xs[k - 1], ys[k] - ys[k - 1]) : 0), 0);
  }

  /** The line, moved to its right by some units of the map. */
  function shifted({ xs, ys }, distance) {
    const moved = { xs: [], ys: [] };
    for (let k = 0; k < xs.length; k++) {
      const before = Math.max(k - 1, 0), after = Math.min(k + 1, xs.length - 1);
      const back = Math.hypot(xs[k] - xs[before], ys[k] - ys[before]) || 1;
      const ahead = Math.hypot(xs[after] - xs[k], ys[after] - ys[k]) || 1;
      const dx = (xs[k] - xs[before]) / back + (xs[after] - xs[k]) / ahead;
      const dy = (ys[k] - ys[before]) / back + (ys[after] - ys[k]) / ahead;
      const factor = distance / (Math.hypot(dx, dy) || 1);
      moved.xs.push(xs[k] + factor * dy);
      moved.ys.push(ys[k] - factor * dx);
    }
    return moved;
  }

  /** The lane, joined to the ends of its line over some units of the map, or over a quarter of a shorter segment. */
  function tapered(lane, line, distance) {
    const last = line.xs.length - 1;
    const share = (end, next) => Math.min(distance / Math.hypot(line.xs[next] - line.xs[end], line.ys[next] - line.ys[end]), 0.25);
    const joined = (axis) => {
      const inward = (end, next) => lane[axis][end] + share(end, next) * (lane[axis][next] - lane[axis][end]);
      return [line[axis][0], inward(0, 1), ...lane[axis].slice(1, -1), inward(last, last - 1), line[axis][last]];
    };
    return { xs: joined("xs"), ys: joined("ys") };
  }

  /** A ring around the place of a link that has no length. */
  function ring({ xs, ys }, radius) {
    const angles = Array.from({ length: 25 }, (_, k) => (k * Math.PI) / 12);
    return { xs: angles.map((a) => xs[0] + radius * Math.cos(a)), ys: angles.map((a) => ys[0] + radius * Math.sin(a)) };
  }

  /** The place and the direction of the line, a little past its middle, where opposite arrows do not meet. */
  function arrowOn(line) {
    const { xs, ys } = line;
    let left = 0.58 * lengthOf(line);
    for (let k = 1; ; k++) {
      const dx = xs[k] - xs[k - 1], dy = ys[k] - ys[k - 1], step = Math.hypot(dx, dy);
      if (left <= step || k === xs.length - 1) {
        return { x: xs[k - 1] + (dx * left) / step, y: ys[k - 1] + (dy * left) / step, angle: Math.atan2(-dx, dy) };
      }
      left -= step;
    }
  }

  /** Records as the columns that Bokeh takes. */
  function fill(source, records) {
    source.data = Object.fromEntries(Object.keys(source.data).map((key) => [key, records.map((each) => each[key])]));
  }

  class NetworkMap {
    constructor(content, models) {
      Object.assign(this, { content, models, chosen: [], scale: NaN });
      const { vertices, starts } = content;
      this.lines = content.lanes.map((_, row) => {
        const [xs, ys] = vertices.map((axis) => axis.slice(starts[row], starts[row + 1]));
        return { xs, ys, row, length: lengthOf({ xs, ys }) };
      });
      const lengths = this.lines.map((line) => line.length).filter(Boolean).sort((a, b) => a - b);
      this.usualLength = lengths[lengths.length >> 1] ?? 1;
      const { plot } = models;
      for (const property of [plot.x_range.properties.start, plot.x_range.properties.end, plot.properties.inner_width]) {
        property.change.connect(() => requestAnimationFrame(() => this.followZoom()));
      }
    }

    /** The units of the map in a pixel. */
    currentScale() {
      const { x_range, inner_width } = this.models.plot;
      return (x_range.end - x_range.start) / inner_width;
    }

    followZoom() {
      if (!(Math.abs(this.currentScale() / this.scale - 1) < 0.01)) this.draw();
    }

    show(layer) {
      this.layer = layer;
      this.models.colours.setv({ palette: layer.palette, low: layer.low, high: layer.high });
      const size = (line) => Math.abs(layer.values[line.row]);
      this.order = this.lines.filter((line) => line.xs.length).sort((a, b) => size(a) - size(b)); // the largest on top
      this.draw();
    }

    draw() {
      const scale = (this.scale = this.currentScale());
      if (!(scale > 0 && Number.isFinite(scale))) return;
      const widest = Math.min(Math.max(this.usualLength / scale / 4, NARROWEST), WIDEST);
      const lane = widest + Math.min(Math.max(this.usualLength / scale / 30, widest / 4), WIDEST_GAP);
      const isClose = widest === WIDEST, arrows = [];
      const isShort = (line) => isClose && line.length < SHORTEST_WITH_ARROW * scale;
      const shortOnTop = [...this.order.filter((line) => !isShort(line)), ...this.order.filter(isShort)];
      this.drawn = shortOnTop.map((line, order) => {
        const { row, length } = line, lanes = this.content.lanes[row];
        const value = this.layer.values[row] ?? NaN, width = widest * (0.25 + 0.75 * this.layer.weights[row]);
        const radius = (LOOP * widest) / WIDEST + lane * (lanes < 0 ? -lanes - 1 : lanes);
        let path = length ? shifted(line, (lanes * lane * scale) / 2) : ring(line, radius * scale);
        if (isClose && !isShort(line)) {
          arrows.push({ ...arrowOn(path), size: width + 9, value });
          path = tapered(path, line, TAPER * scale);
        }
        return { ...path, value, width, row, order };
      });
      fill(this.models.links, this.drawn);
      fill(this.models.arrows, arrows);
      this.drawNodes(isClose);
      this.drawChosen();
    }

    drawNodes(isClose) {
      const { ids, points, room } = this.content.nodes;
      const nodes = ids.map((id, k) => {
        const size = Math.min((SHARE_OF_ROOM * room[k]) / this.scale, MARKER), label = id.slice(0, 12);
        const fits = size >= SMALLEST_LABELLED && 6 * label.length <= size + 2;
        const aside = fits ? 0 : Math.max(0.35 * size, WIDEST) + 6; // to the upper left
        return { x: points[0][k], y: points[1][k], size, label, dx: fits ? 0 : -aside - 3 * label.length, dy: -aside };
      });
      fill(this.models.nodes, nodes.filter((node) => ids.length <= FEW_NODES || (isClose && node.size >= SMALLEST_LABELLED)));
    }

    drawChosen() {
      const rows = new Set(this.chosen);
      const links = (this.drawn ?? []).filter((link) => rows.has(link.row));
      fill(this.models.chosen, links.map((link) => ({ ...link, width: link.width + 7 })));
    }

    /** Marks these rows' links. A single one that is out of sight or too small to see is brought to the middle. */
    choose(rows) {
      this.chosen = rows;
      this.drawChosen();
      const line = this.lines[rows[0]];
      if (rows.length !== 1 || !line.xs.length) return;
      const { x_range, y_range } = this.models.plot;
      const { x, y } = line.length ? arrowOn(line) : { x: line.xs[0], y: line.ys[0] };
      const zoom = Math.min(Math.max(line.length, this.usualLength) / this.scale / SHORTEST_WITH_ARROW, 1);
      const isInSight = x > x_range.start && x < x_range.end && y > y_range.start && y < y_range.end;
      if (isInSight && zoom === 1) return;
      for (const [range, middle] of [[x_range, x], [y_range, y]]) {
        const half = (zoom * (range.end - range.start)) / 2;
        range.have_updated_interactively = true; // or Bokeh would go back to the whole network
        range.setv({ start: middle - half, end: middle + half });
      }
    }
  }

  /** The rows that match: `column=value` exactly, or else the words, each within a text or equal to a whole number. */
  function search(query, names, columns) {
    const rows = Array.from(columns[0].keys());
    const textOf = (cell) => shown(cell).toLowerCase();
    const [name, ...value] = query.toLowerCase().split("=");
    const named = value.length ? columns[names.findIndex((each) => each.toLowerCase() === name.trim())] : undefined;
    if (named) return rows.filter((row) => textOf(named[row]) === value.join("=").trim());
    const holds = (cell, word) => (typeof cell === "number" ? String(cell) === word : textOf(cell).includes(word));
    const searched = columns.filter((cells, k) => k < 3 || typeof cells[0] !== "number");
    const words = query.toLowerCase().split(/\s+/).filter(Boolean);
    return rows.filter((row) => words.every((word) => searched.some((cells) => holds(cells[row], word))));
  }

  async function start(section) {
    const part = (selector) => section.querySelector(selector);
    const content = JSON.parse(part("script").textContent);
    await Promise.all([Bokeh.embed.embed_item(content.map, part(".map")), Bokeh.embed.embed_item(content.table, part(".links"))]);
    const find = (id) => Bokeh.documents.map((each) => each.get_model_by_id(id)).find(Boolean);
    const models = Object.fromEntries(Object.entries(content.models).map(([name, id]) => [name, find(id)]));
    const map = new NetworkMap(content, models);
    const { source, view } = models.grid;
    models.cells.data = source.data;
    source.selected.properties.indices.change.connect(() => map.choose([...source.selected.indices]));

    const buttons = [...section.querySelectorAll("button")];
    buttons.forEach((button, k) =>
      button.addEventListener("click", () => {
        buttons.forEach((each) => each.setAttribute("aria-pressed", each === button));
        part(".legend").textContent = content.layers[k].legend;
        map.show(content.layers[k]);
      }),
    );
    buttons[0].click();

    const columns = content.columns.map((_, k) => source.data[`c${k}`]);
    const count = (rows) => (part("output").textContent = `${rows} of ${columns[0].length} links`);
    part("input").addEventListener("input", (event) => {
      const rows = search(event.target.value, content.columns, columns);
      view.filter.indices = rows;
      count(rows.length);
    });
    count(columns[0].length);
    section.explorer = map; // for scripts that drive the page
  }

  document.querySelectorAll(".explorer").forEach(start);
  return { shown };
})();
