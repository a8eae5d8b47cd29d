// The map: the ground, the ranges, a mark for each animal, and what befell animals in the last step.

const SHAPES = [
  [], // A disc.
  [[0, -1.25], [1.2, 0.9], [-1.2, 0.9]],
  [[-0.85, -0.85], [0.85, -0.85], [0.85, 0.85], [-0.85, 0.85]],
  [[0, -1.15], [1.15, 0], [0, 1.15], [-1.15, 0]],
  [[0, 1.25], [1.2, -0.9], [-1.2, -0.9]],
  [[-1.1, 0], [-0.55, -1], [0.55, -1], [1.1, 0], [0.55, 1], [-0.55, 1]],
];
const DASHES = [[], [4, 3], [1, 3]];
const EVENTS = {
  born: { name: "born", colour: "#444444" },
  killed: { name: "killed by a predator", colour: "#D55E00", gone: true },
  poached: { name: "poached", colour: "#000000", gone: true },
  died: { name: "died otherwise", colour: "#9A9A9A", gone: true },
  moved: { name: "changed zone", colour: "#7B2FBE" },
  arrived: { name: "came in", colour: "#7B2FBE" },
  removed: { name: "taken out", colour: "#7B2FBE", gone: true },
};
const GLIDE_MS = 280, MOST_GLIDING = 1500, RARE = 0.05, MOST_ZOOM = 30;
const MARGIN = 17; // Pixels above the ground for names, and below it for the scale.

function traceMark(pen, shape, x, y, radius) {
  const corners = SHAPES[shape % SHAPES.length];
  if (!corners.length) {
    pen.moveTo(x + radius, y);
    return pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
  // Closing a long path is slow, so each outline comes back to its start instead.
  pen.moveTo(x + radius * corners[0][0], y + radius * corners[0][1]);
  for (const [across, down] of [...corners.slice(1), corners[0]]) pen.lineTo(x + radius * across, y + radius * down);
}

function strokeEvent(pen, what, [x, y], [toX, toY], radius) {
  pen.beginPath();
  pen.strokeStyle = EVENTS[what].colour;
  pen.lineWidth = what === "died" || what === "born" ? 1 : 2;
  if (what === "born" || what === "arrived") {
    traceMark(pen, 0, toX, toY, radius + 1);
  } else if (what === "moved") {
    const angle = Math.atan2(toY - y, toX - x);
    pen.moveTo(x, y);
    pen.lineTo(toX, toY);
    for (const turn of [-0.5, 0.5]) {
      pen.moveTo(toX, toY);
      pen.lineTo(toX - 8 * Math.cos(angle + turn), toY - 8 * Math.sin(angle + turn));
    }
  } else {
    const arm = what === "died" ? 0.6 * radius : Math.max(what === "poached" ? 6 : 2.5, 1.1 * radius);
    for (const side of [-arm, arm]) {
      pen.moveTo(x - arm, y - side);
      pen.lineTo(x + arm, y + side);
    }
  }
  pen.stroke();
}

function icon(draw) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 32, height: 32 });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  draw(pen);
  return canvas.toDataURL();
}

function markIcon(shape, colour, how, dashes = []) {
  return icon((pen) => {
    pen.setLineDash(dashes);
    traceMark(pen, shape, 8, 8, how === "fill" ? 5.5 : 6);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 2 });
    pen[how]();
  });
}

// What can be turned off. Of the events, only those that have happened are listed.
function layersOf(scene, events) {
  const colour = (species) => scene.species[species].colour;
  return [
    ...scene.species.map((one, at) => ({ key: `species ${at}`, name: one.plural, icon: markIcon(at, one.colour, "fill") })),
    ...scene.states.map((one, at) => ({ key: `state ${at}`, name: one.plural, icon: markIcon(0, one.colour, "stroke") })),
    ...scene.ranges.map((one, at) => ({
      key: `range ${at}`, name: one.name, icon: markIcon(2, colour(one.species), "stroke", DASHES[at % DASHES.length]),
    })),
    ...(scene.map.zones.length ? [{ key: "names", name: "names", icon: icon((pen) => pen.fillText("Aa", 1, 12)) }] : []),
    ...events.map((what) => ({
      key: what, name: EVENTS[what].name, icon: icon((pen) => strokeEvent(pen, what, what === "moved" ? [1, 14] : [8, 8], what === "moved" ? [14, 2] : [8, 8], 5.5)),
    })),
  ];
}

class ParkMap {
  constructor(canvas, onPick) {
    Object.assign(this, { canvas, zoom: 1, centre: null, hidden: {}, before: new Map(), began: 0 });
    let held = null;
    canvas.addEventListener("pointerdown", (event) => (held = { x: event.clientX, y: event.clientY, far: 0 }));
    canvas.addEventListener("pointermove", (event) => {
      if (!held || !event.buttons) return;
      const across = event.clientX - held.x, down = event.clientY - held.y;
      held = { x: event.clientX, y: event.clientY, far: held.far + Math.hypot(across, down) };
      this.panBy(across, down);
    });
    canvas.addEventListener("click", (event) => (!held || held.far < 5) && onPick(this.nearest(event.offsetX, event.offsetY)));
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return; // A plain turn of the wheel scrolls the page.
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2);
    });
  }

  setScene(scene) {
    Object.assign(this, { scene, zoom: 1, centre: scene.map.size.map((km) => km / 2), frame: null });
    this.habitat = Object.assign(new Image(), { onload: () => this.draw(), src: scene.map.habitat });
  }

  setFrame(frame, glides) {
    const old = this.frame, isNext = old && old.start === frame.start && old.year !== frame.year;
    const gliding = glides && isNext && frame.ids.length <= MOST_GLIDING;
    this.before = new Map(gliding ? old.ids.map((id, at) => [id, old.places.slice(2 * at, 2 * at + 2)]) : []);
    Object.assign(this, { frame, began: gliding ? performance.now() : -GLIDE_MS });
    this.draw();
  }

  zoomBy(factor) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_ZOOM);
    const at = this.frame.story ? this.frame.ids.indexOf(this.frame.story.id) : -1;
    if (at >= 0 && factor > 1) this.centre = this.frame.places.slice(2 * at, 2 * at + 2);
    this.resize();
    this.panBy(0, 0);
  }

  panBy(across, down) {
    const moved = [this.centre[0] - across / this.scale, this.centre[1] + down / this.scale];
    this.centre = this.scene.map.size.map((km, axis) => {
      const margin = Math.min([this.width, this.height][axis] / this.scale, km) / 2;
      return Math.min(Math.max(moved[axis], margin), km - margin);
    });
    this.draw();
  }

  pixel(x, y) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  isShown(at) {
    return !this.hidden[`species ${this.scene.kinds[this.frame.kinds[at]][0]}`];
  }

  nearest(x, y) {
    let best = null, least = 24;
    this.frame.ids.forEach((id, at) => {
      const [ownX, ownY] = this.pixel(...this.frame.places.slice(2 * at, 2 * at + 2));
      const distance = Math.hypot(ownX - x, ownY - y);
      if (distance < least && this.isShown(at)) [best, least] = [id, distance];
    });
    return best;
  }

  resize() {
    const [across, up] = this.scene.map.size, ratio = window.devicePixelRatio || 1;
    const width = this.canvas.parentNode.clientWidth;
    const height = Math.round(Math.max(Math.min((this.zoom * width * up) / across + 2 * MARGIN, 0.66 * window.innerHeight), 180));
    if (width !== this.width || height !== this.height) {
      Object.assign(this.canvas, { width: width * ratio, height: height * ratio }).style.height = `${height}px`;
    }
    const fitted = Math.min((width - 8) / across, (Math.max(0.66 * window.innerHeight, 180) - 2 * MARGIN) / up);
    Object.assign(this, { width, height, scale: this.zoom * fitted });
    const pen = this.canvas.getContext("2d");
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    return pen;
  }

  draw() {
    cancelAnimationFrame(this.request);
    if (!this.frame || !this.canvas.parentNode.clientWidth) return;
    const pen = this.resize(), share = Math.min((performance.now() - this.began) / GLIDE_MS, 1);
    pen.clearRect(0, 0, this.width, this.height);
    this.drawGround(pen);
    const radii = this.frame.gaps.map((km) => Math.min(0.46 * km * this.scale, 9));
    this.usualRadius = Math.max(Math.min(...radii.filter(Boolean), 9), 1.5);
    this.drawEvents(pen, true);
    this.drawAnimals(pen, share, radii);
    this.drawEvents(pen, false);
    this.drawNames(pen);
    if (share < 1) this.request = requestAnimationFrame(() => this.draw());
  }

  // The cross of one that has gone lies under any animal that now has its place, which would otherwise look dead.
  drawEvents(pen, gone) {
    for (const [what, species, ...ends] of this.frame.events) {
      if (this.hidden[what] || this.hidden[`species ${species}`] || Boolean(EVENTS[what].gone) !== gone) continue;
      strokeEvent(pen, what, this.pixel(ends[0], ends[1]), this.pixel(ends[2], ends[3]), this.usualRadius);
    }
  }

  strokeSides(pen, sides, colour, width) {
    pen.beginPath();
    for (let at = 0; at < sides.length; at += 4) {
      pen.moveTo(...this.pixel(sides[at], sides[at + 1]));
      pen.lineTo(...this.pixel(sides[at + 2], sides[at + 3]));
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  drawGround(pen) {
    const { size, edges, barriers, landmarks } = this.scene.map;
    pen.imageSmoothingEnabled = false;
    if (this.habitat.complete) pen.drawImage(this.habitat, ...this.pixel(0, size[1]), size[0] * this.scale, size[1] * this.scale);
    for (const { kind, points } of landmarks.filter((one) => one.kind === "river" || one.kind === "road")) {
      const sides = points.slice(1).flatMap((point, at) => [...points[at], ...point]);
      this.strokeSides(pen, sides, kind === "river" ? "#B9D9EE" : "#CFC8BC", 3);
    }
    this.strokeSides(pen, edges, "#8C8C7A", 1);
    for (const sides of barriers) this.strokeSides(pen, sides, "#5B4636", 2);
    this.scene.ranges.forEach(({ species }, at) => {
      pen.setLineDash(DASHES[at % DASHES.length]);
      if (!this.hidden[`range ${at}`]) this.strokeSides(pen, this.frame.ranges[at], `${this.scene.species[species].colour}88`, 1);
    });
    pen.setLineDash([]);
  }

  // The commonest species is drawn first, and a rare one larger, so that none is buried.
  drawAnimals(pen, share, radii) {
    const { ids, kinds, places, story } = this.frame;
    const herds = this.scene.species.map((one, species) => ({ ...one, species, marks: [] }));
    const rings = this.scene.states.map(() => []);
    ids.forEach((id, at) => {
      const [species, zone, isYoung, states] = this.scene.kinds[kinds[at]], start = this.before.get(id);
      const place = [0, 1].map((axis) => places[2 * at + axis] * (start ? share : 1) + (start ? start[axis] * (1 - share) : 0));
      const mark = [...this.pixel(...place), Math.max(radii[zone] * (isYoung ? 0.7 : 1), 1), id];
      if (!this.isShown(at)) return;
      herds[species].marks.push(mark);
      states.forEach((state) => rings[state].push(mark));
    });
    herds.sort((one, other) => other.marks.length - one.marks.length);
    for (const { species, colour, marks } of herds) {
      const isRare = marks.length < RARE * ids.length;
      pen.beginPath();
      for (const [x, y, radius] of marks) traceMark(pen, species, x, y, isRare ? Math.max(1.25 * radius, 4) : radius);
      if (isRare) Object.assign(pen, { strokeStyle: "#FFFFFF", lineWidth: 2 }).stroke();
      Object.assign(pen, { fillStyle: colour }).fill();
    }
    rings.forEach((marks, state) => {
      pen.beginPath();
      for (const [x, y, radius] of this.hidden[`state ${state}`] ? [] : marks) traceMark(pen, 0, x, y, 0.85 * radius);
      Object.assign(pen, { strokeStyle: this.scene.states[state].colour, lineWidth: Math.min(0.6 * this.usualRadius, 2.4) }).stroke();
    });
    const chosen = story && herds.flatMap((herd) => herd.marks).find((mark) => mark[3] === story.id);
    if (chosen) {
      pen.beginPath();
      traceMark(pen, 0, chosen[0], chosen[1], chosen[2] + 6);
      Object.assign(pen, { strokeStyle: "#000000", lineWidth: 2.5 }).stroke();
    }
  }

  drawNames(pen) {
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", lineWidth: 3, lineJoin: "round" });
    const write = (text, x, y) => {
      Object.assign(pen, { strokeStyle: "#FFFFFFCC", lineWidth: 3 }).strokeText(text, x, y);
      Object.assign(pen, { fillStyle: "#222222" }).fillText(text, x, y);
    };
    const { zones } = this.scene.map, living = zones.map(() => 0), hasRoom = this.width * this.zoom > 45 * zones.length;
    this.frame.kinds.forEach((kind, at) => (living[this.scene.kinds[kind][1]] += this.isShown(at)));
    (this.hidden.names ? [] : zones).forEach(([name, x, y, isAbove], zone) => {
      const [across, down] = this.pixel(x, y);
      write(hasRoom ? `${name} ${living[zone].toLocaleString("en")}` : name, across, Math.max(down + (isAbove ? -3 : 4), this.zoom > 1 ? -20 : 11));
    });
    if (!this.scene.map.gridded) return;
    const km = roundStep(this.width / 8 / this.scale), length = km * this.scale, right = this.width - 14;
    pen.fillStyle = "#222222";
    pen.fillRect(right - length, this.height - 8, length, 2);
    pen.textAlign = "right";
    write(`${km} km`, right - length - 5, this.height - 3);
  }
}
