// The page's state, and its talk with the server. One message is out at a time, and each gets one reply.

const LOOK_MS = 250, MANY_RANGES = 60, MANY_ANIMALS = 1200;

module.exports = {
  data: () => ({
    scene: null,
    frame: null,
    many: { runs: 0, bands: {}, risks: [], equations: {}, approximations: [] },
    settings: { options: [], sliders: [], actsFrom: [], warnings: [] },
    fault: "",
    playing: false,
    pause: 400,
    hidden: {},
    seen: [],
    typed: {},
    allSliders: false,
    plotsWidth: 400,
  }),

  mounted() {
    Object.assign(this, { queue: [], sent: 0, waiting: null, map: new ParkMap(this.$refs.canvas, this.pick) });
    this.map.hidden = this.hidden;
    this.looking = setInterval(() => this.queue.some((one) => one.do === "look") || this.ask({ do: "look" }), LOOK_MS);
    this.sizes = new ResizeObserver(() => requestAnimationFrame(this.measure));
    this.sizes.observe(this.$el);
    this.ask({ do: "open" });
  },

  beforeDestroy() {
    clearInterval(this.looking);
    clearTimeout(this.timer);
    this.sizes.disconnect();
  },

  watch: {
    reply(text) {
      const parts = JSON.parse(text), asked = this.waiting;
      if (!asked || parts.number !== asked.number) return;
      this.waiting = null;
      this.take(parts, asked);
      this.sendNext();
    },
  },

  computed: {
    problem() {
      return this.fault || this.settings.problem || (this.frame && this.frame.problem);
    },
    status() {
      if (!this.frame) return this.problem ? "" : "Setting up the park...";
      const { year, counts, losses, running, problem } = this.frame;
      const numbers = this.scene.species.map(({ name, plural }) => `${plural} ${counts[name].slice(-1)[0].toLocaleString("en")}`);
      return [`Year ${year}: ${numbers.join(", ")}.`, ...losses, ...(running || problem ? [] : ["The run has ended."])].join(" ");
    },
    layers() {
      return this.scene ? layersOf(this.scene, Object.keys(EVENTS).filter((what) => this.seen.includes(what))) : [];
    },
    mapNote() {
      const places = this.settings.placesMatter
        ? "A mark is at the centre of its animal's home range, or just beside it if another is there."
        : "No rule reads an animal's place within its area, so the marks are simply spread out.";
      return `${places} ${this.scene && this.scene.kinds.some((kind) => kind[2]) ? "The young are smaller." : ""}`;
    },
    charts() {
      const groups = [...this.scene.species, ...this.scene.states], several = groups.length > 1;
      const width = several ? (this.plotsWidth - 8) / 2 : this.plotsWidth;
      const height = several ? Math.min(Math.max(0.62 * width, 120), 185) : Math.min(0.59 * width, 315);
      return groups.map((one) => {
        const { last, actsFrom } = this.settings, { bands, equations } = this.many;
        const lines = { counts: this.frame.counts[one.name], band: bands[one.name], equations: equations[one.name], last, actsFrom };
        return chartOf(one, this.scene.years, lines, width, height);
      });
    },
    hasEquations() {
      return Object.keys(this.many.equations).length > 0;
    },
    hasCensus() {
      return this.charts.some((chart) => chart.census.length);
    },
    bandNote() {
      const { uncertain, ownAgents } = this.settings;
      return (
        "The bands hold the middle 50% and 95% of many runs" +
        (uncertain ? ", each of which draws its own uncertain parameters." : ".") +
        (ownAgents ? " They do not have your own agents." : "")
      );
    },
    runsNote() {
      const { runs, done } = this.many;
      if (!runs) return done ? "" : "The many runs are starting. The very first time, that takes about a minute.";
      return `From ${runs.toLocaleString("en")} runs${done ? "" : " so far"}. Brackets hold 95% intervals.`;
    },
    shownSliders() {
      return this.settings.sliders.filter((one) => one.first || one.changed || this.allSliders);
    },
  },

  methods: {
    ask(message) {
      // Of several waiting changes to one slider, as from a key that is held down, only the last is made.
      this.queue = this.queue.filter((one) => !(message.do === "set" && one.do === "set" && one.name === message.name));
      this.queue.push(message);
      this.sendNext();
    },
    sendNext() {
      if (this.waiting || !this.queue.length) return;
      this.waiting = { ...this.queue.shift(), number: ++this.sent, at: performance.now() };
      this.deliver(this.waiting);
    },
    take({ scene, settings, frame, many, fault }, asked) {
      if (fault || frame) this.fault = fault || "";
      if (scene) {
        this.scene = Object.freeze(scene);
        this.map.setScene(scene);
        document.title = scene.name;
        const isCrowded = frame.ids.length > MANY_ANIMALS; // Its lesser layers then start turned off.
        frame.holders.forEach((holders, at) => this.$set(this.hidden, `range ${at}`, holders > MANY_RANGES || isCrowded));
        for (const what of ["born", "died"]) this.$set(this.hidden, what, isCrowded);
      }
      if (settings) {
        this.settings = Object.freeze(settings);
        const pending = this.queue.map((one) => one.name);
        this.typed = Object.fromEntries(Object.entries(this.typed).filter(([name]) => pending.includes(name)));
      }
      if (many) this.many = Object.freeze(many);
      if (frame) this.showFrame(frame);
      if (fault) this.playing = false;
      if (this.playing && asked.do === "step") this.timer = setTimeout(this.step, asked.at + this.pause - performance.now());
    },
    showFrame(frame) {
      const hasEmptied = frame.empty && this.frame && !this.frame.empty;
      this.frame = Object.freeze(frame);
      const seen = new Set([...this.seen, ...frame.events.map((event) => event[0])]);
      if (seen.size > this.seen.length) this.seen = [...seen];
      if (!frame.running || hasEmptied) this.playing = false;
      const glides = this.pause > 0 && !matchMedia("(prefers-reduced-motion: reduce)").matches;
      this.$nextTick(() => {
        this.map.setFrame(frame, glides);
        if (frame.counts[this.scene.species[0].name].length === 1) this.measure();
      });
    },
    measure() {
      const plots = this.$el.querySelector(".plots");
      this.plotsWidth = plots ? plots.clientWidth : this.plotsWidth;
      this.map.draw();
    },
    step() {
      const isDue = [this.waiting, ...this.queue].some((one) => one && one.do === "step");
      if (this.playing && !isDue) this.ask({ do: "step" });
    },
    toggle() {
      clearTimeout(this.timer);
      this.playing = !this.playing && this.frame.running;
      this.step();
    },
    stepOnce() {
      this.playing = false;
      this.ask({ do: "step" });
    },
    restart(seed) {
      this.ask({ do: "seed", seed });
    },
    choose(name) {
      this.ask({ do: "option", name });
    },
    shown({ name, value }) {
      return name in this.typed ? this.typed[name] : Number(value.toPrecision(15));
    },
    change({ name }, { target }) {
      this.ask({ do: "set", name, value: target.value === "" ? null : Number(target.value) });
    },
    show(key, isShown) {
      this.$set(this.hidden, key, !isShown);
      this.map.draw();
    },
    pick(id) {
      this.ask({ do: "select", id });
    },
    pickNext() {
      const ids = this.frame.ids.filter((_, at) => this.map.isShown(at));
      if (ids.length) this.pick(ids[(ids.indexOf(this.frame.story && this.frame.story.id) + 1) % ids.length]);
    },
    press(event) {
      const moves = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
      const zooms = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };
      if (event.ctrlKey || event.metaKey) return;
      if (event.key in moves) this.map.panBy(...moves[event.key]);
      else if (event.key in zooms) this.map.zoomBy(zooms[event.key]);
      else if (event.key === "Enter") this.pickNext();
      else if (event.key === "Escape") this.pick(null);
      else return;
      event.preventDefault();
    },
  },
};
