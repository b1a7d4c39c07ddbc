export const ms = (value) => value.toFixed(1);

export function table(titles, rows) {
  return [titles, titles.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** Rows are `[case, measured, limit, unit]`. */
export function targetTable(rows) {
  const figure = (value, unit) => `${Number(value.toPrecision(2))}${unit}`;
  return table(
    ['Case', 'Measured', 'At most', 'Holds'],
    rows.map(([name, measured, limit, unit = '×']) => [
      name,
      figure(measured, unit),
      `${Number(limit.toPrecision(3))}${unit}`,
      measured <= limit ? 'yes' : '**no**',
    ]),
  );
}

/** The manual gives the figures alone. */
export function withoutTargets(text) {
  return text.replace(/^\| Case \| Measured \| At most \| Holds \|(?:\n\|.*)*/gm, (rows) =>
    rows.replace(/( [^|]+ \|){2}$/gm, ''),
  );
}

/** A bar chart of `[name, milliseconds]`, on a linear scale. A bar far longer than the rest is cut, and drawn so. */
export function chart(title, bars) {
  const [left, width, step] = [170, 440, 30];
  const scale = [...bars].sort((first, second) => second[1] - first[1])[1][1] * 1.15;
  const rows = bars.map(([name, value], index) => {
    const y = 44 + index * step;
    const length = Math.max(1, Math.min(1, value / scale) * width);
    const cut = value > scale ? `<path d="M${left + width - 24} ${y - 1}l-8 22h6l8-22z" fill="#fff"/>` : '';
    return [
      `<text x="${left - 10}" y="${y + 15}" text-anchor="end">${name}</text>`,
      `<rect x="${left}" y="${y}" width="${length.toFixed(1)}" height="20" fill="${name.startsWith('dotsops') ? '#0b6e4f' : '#9aa5b1'}"/>${cut}`,
      `<text x="${(left + length + 8).toFixed(1)}" y="${y + 15}">${ms(value)} ms</text>`,
    ].join('');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 710 ${54 + bars.length * step}" font-family="sans-serif" font-size="14">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="#fff"/>`,
    `<text x="12" y="24" font-weight="bold">${title}</text>`,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
