// The camera of a pydeck map. Streamlit offers no way to read or move it, so this finds the Deck
// behind the canvas and speaks deck.gl's own interface to it.

const FIT_MARGIN = [26, 48]; // pixels beside a fitted box for labels, and above it for the tools

function findDeck(canvas) {
    const key = Object.keys(canvas).find(name => name.startsWith("__reactFiber"));
    for (let fiber = canvas[key]; fiber; fiber = fiber.return) {
        for (let hook = fiber.memoizedState; hook?.next !== undefined; hook = hook.next) {
            const deck = hook.memoizedState?.current?.deck;
            if (deck?.getViewports) return deck;
        }
    }
    return null;
}

// A linear map between the data's coordinates and pixels. Across a town, Mercator is linear too.
function frameOf(deck) {
    const viewport = deck.isInitialized && deck.getViewports()[0];
    if (!viewport || viewport.width < 2 || viewport.height < 2) return null;
    const { width, height, zoom } = viewport;
    const [x, y] = viewport.unproject([width / 2, height / 2]);
    const [right, below] = viewport.unproject([width / 2 + 1, height / 2 + 1]);
    const across = 1 / (right - x), down = 1 / (below - y);
    return {
        id: viewport.id, width, height, zoom, centre: [x, y], across, down,
        pixel: p => [width / 2 + (p[0] - x) * across, height / 2 + (p[1] - y) * down],
        place: ([px, py]) => [x + (px - width / 2) / across, y + (py - height / 2) / down],
        holds: ([px, py]) => px >= 0 && px <= width && py >= 0 && py <= height,
    };
}

function boxOf(points) {
    const box = [[Infinity, Infinity], [-Infinity, -Infinity]];
    for (const point of points) {
        for (const axis of [0, 1]) {
            box[0][axis] = Math.min(box[0][axis], point[axis]);
            box[1][axis] = Math.max(box[1][axis], point[axis]);
        }
    }
    return box;
}

const middleOf = ([low, high]) => [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];

function zoomToFit(frame, [low, high]) {
    const wide = Math.abs((high[0] - low[0]) * frame.across);
    const tall = Math.abs((high[1] - low[1]) * frame.down);
    const room = [frame.width, frame.height].map((size, i) => Math.max(size - 2 * FIT_MARGIN[i], 40));
    const factor = Math.min(room[0] / wide, room[1] / tall);
    return Number.isFinite(factor) ? frame.zoom + Math.log2(factor) : frame.zoom;
}

// Does nothing if the camera is there already, so it is safe to call after every drawing.
function lookAt(deck, frame, facts, centre, wanted) {
    const whole = zoomToFit(frame, facts.whole);
    const limits = { minZoom: whole - 2, maxZoom: facts.basemap ? 20 : whole + 14 };
    const zoom = Math.min(Math.max(wanted, limits.minZoom), limits.maxZoom);
    const [x, y] = frame.pixel(centre);
    const off = Math.hypot(x - frame.width / 2, y - frame.height / 2);
    if (off < 1 && Math.abs(zoom - frame.zoom) < 0.02) return;
    const target = facts.basemap
        ? { longitude: centre[0], latitude: centre[1] }
        : { target: [...centre, 0] };
    deck.props.onViewStateChange({ viewId: frame.id, viewState: { ...target, zoom, ...limits } });
}

// The point halfway along a path of pixels, the direction there, and the path's length.
function halfway(path) {
    const steps = path.slice(1).map((p, i) => Math.hypot(p[0] - path[i][0], p[1] - path[i][1]));
    const length = steps.reduce((sum, step) => sum + step, 0);
    let left = length / 2, i = 0;
    while (i < steps.length - 1 && left > steps[i]) left -= steps[i++];
    const [a, b] = [path[i], path[i + 1]], share = steps[i] ? left / steps[i] : 0;
    return {
        at: [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])],
        angle: Math.atan2(b[1] - a[1], b[0] - a[0]),
        length,
    };
}

function distanceToPath([x, y], path) {
    let least = Infinity;
    for (let i = 1; i < path.length; i++) {
        const [ax, ay] = path[i - 1], dx = path[i][0] - ax, dy = path[i][1] - ay;
        const along = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1);
        const share = Math.min(Math.max(along, 0), 1);
        least = Math.min(least, Math.hypot(x - ax - share * dx, y - ay - share * dy));
    }
    return least;
}

// The node or link that a pointer means. A node wins unless the pointer is clearly on a link.
function elementAt(frame, shapes, pointer, reach) {
    const nearest = (rows, distance) => rows.reduce((best, row, index) => {
        const far = distance(row.p);
        return far < best.far ? { far, index } : best;
    }, { far: reach, index: -1 });
    const node = nearest(shapes.nodes, p => {
        const [x, y] = frame.pixel(p);
        return Math.hypot(x - pointer[0], y - pointer[1]);
    });
    const link = nearest(shapes.links, p => distanceToPath(pointer, p.map(frame.pixel)));
    if (link.index >= 0) {
        const { length } = halfway(shapes.links[link.index].p.map(frame.pixel));
        const clear = node.far > Math.min(reach * 0.75, length * 0.3) && link.far < node.far / 2;
        if (node.index < 0 || clear) return { kind: "links", index: link.index };
    }
    return node.index < 0 ? null : { kind: "nodes", index: node.index };
}
