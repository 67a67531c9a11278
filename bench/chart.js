// Draws results as SVG: for each job, a bar for each contender, scaled to the slowest.

const [WIDTH, LABEL, VALUE, ROW, GAP] = [400, 126, 64, 17, 40];
const COLUMNS = 2;

function panel({ title, unit, figures }, x, y) {
  const longest = Math.max(...figures.map(({ value }) => value));
  const rows = figures
    .toSorted((left, right) => left.value - right.value)
    .map(({ name, value }, row) => {
      const [top, length] = [y + 8 + row * ROW, Math.max((value / longest) * (WIDTH - LABEL - VALUE), 1)];
      return `<text x="${x + LABEL - 6}" y="${top + 11}" text-anchor="end">${name}</text>
<rect x="${x + LABEL}" y="${top}" width="${length.toFixed(1)}" height="${ROW - 4}" fill="${name.startsWith("dirctx") ? "#1f6feb" : "#9aa4af"}"/>
<text x="${(x + LABEL + length + 5).toFixed(1)}" y="${top + 11}">${unit.startsWith("ms") ? `${Math.round(value)} ms` : value.toFixed(1)}</text>`;
    });
  return `<text x="${x}" y="${y}" font-weight="bold">${title}${unit === "ms" ? "" : `: ${unit.replace("ms of ", "")}`}</text>\n${rows.join("\n")}`;
}

export function chart(heading, results) {
  const panels = [];
  let y = 52;
  for (let at = 0; at < results.length; at += COLUMNS) {
    const row = results.slice(at, at + COLUMNS);
    panels.push(...row.map((result, column) => panel(result, 12 + column * WIDTH, y)));
    y += GAP + ROW * Math.max(...row.map(({ figures }) => figures.length));
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${COLUMNS * WIDTH + 24}" height="${y - 16}" font-family="sans-serif" font-size="12">
<title>${heading}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-size="14">${heading}</text>
${panels.join("\n")}
</svg>
`;
}
