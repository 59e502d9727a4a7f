const CODE_BLOCK = /^ *```(\w*)\n(.*?)^ *```$/gms;

const proseOf = (markdown) => markdown.replace(CODE_BLOCK, '');

/** The targets of a page's links and pictures. */
export function linksIn(markdown) {
  const prose = proseOf(markdown).replace(/`[^`]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)|^\[[^\]]+\]: +(\S+)|(?:src|href)="([^"]+)"/gm)].map(
    ([, inline, reference, html]) => inline ?? reference ?? html,
  );
}

/** The anchors that GitHub gives to a page's headings. A repeated heading gets a number. */
export function anchorsIn(markdown) {
  const slugs = [...proseOf(markdown).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/\]\([^)]*\)/g, '')
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;
    return repeats > 0 ? `${slug}-${repeats}` : slug;
  });
}

/** Each command in a page's `sh` blocks, on one line. */
export function commandsIn(markdown) {
  return [...markdown.matchAll(CODE_BLOCK)]
    .filter(([, language]) => language === 'sh')
    .flatMap(([, , code]) => code.replaceAll('\\\n', '').split('\n'))
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith('#'));
}
