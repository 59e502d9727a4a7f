/** As WCAG 2 defines it: 0 for black, and 1 for white. */
function luminanceOf(color: string): number {
  function channelAt(index: number): number {
    const value = parseInt(color.slice(index, index + 2), 16) / 255;
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  }
  return 0.2126 * channelAt(1) + 0.7152 * channelAt(3) + 0.0722 * channelAt(5);
}

/** Black or white, whichever stands out more on a `#rrggbb` colour. One of them always reaches WCAG's 4.5 to 1. */
export function textColorOn(background: string): string {
  const luminance = luminanceOf(background);
  const contrastWithWhite = 1.05 / (luminance + 0.05);
  const contrastWithBlack = (luminance + 0.05) / 0.05;
  return contrastWithWhite >= contrastWithBlack ? '#ffffff' : '#000000';
}
