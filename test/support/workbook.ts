import { strToU8, zipSync } from 'fflate';

const MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"';
const RELATIONS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const PACKAGE = 'http://schemas.openxmlformats.org/package/2006';

/** The styles that a cell can name with `s`. */
export const STYLES = { threeDigits: 1, date: 2 };

const escape = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('\r', '_x000D_');

/**
 * An .xlsx file with a sheet for each name. A cell is a string, which is shared as Excel shares it; a number;
 * null; or `{attributes, xml}` to write it out.
 */
export function workbookOf(sheets: Record<string, unknown[][]>, otherParts = {}) {
  const texts = new Map();
  function cellXml(cell, reference) {
    if (cell === null) return '';
    if (typeof cell === 'number') return `<c r="${reference}"><v>${cell}</v></c>`;
    if (typeof cell !== 'string') return `<c r="${reference}" ${cell.attributes}>${cell.xml}</c>`;
    if (!texts.has(cell)) texts.set(cell, texts.size);
    return `<c r="${reference}" t="s"><v>${texts.get(cell)}</v></c>`;
  }
  function rowXml(cells, index) {
    const xml = cells.map((cell, column) => cellXml(cell, `${String.fromCharCode(65 + column)}${index + 1}`));
    return `<row r="${index + 1}">${xml.join('')}</row>`;
  }
  const link = (id, type, target) =>
    `<Relationship Id="${id}" Type="${RELATIONS}/${type}" Target="${target}"/>`;
  const links = (list) => `<Relationships xmlns="${PACKAGE}/relationships">${list.join('')}</Relationships>`;

  const names = Object.keys(sheets);
  const tabs = names.map((name, index) => `<sheet name="${name}" sheetId="${index + 1}" r:id="s${index}"/>`);
  const parts = {
    '[Content_Types].xml': `<Types xmlns="${PACKAGE}/content-types"><Default Extension="xml" ContentType="application/xml"/></Types>`,
    '_rels/.rels': links([link('book', 'officeDocument', 'xl/workbook.xml')]),
    'xl/workbook.xml': `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets>${tabs.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': links([
      ...names.map((_, index) => link(`s${index}`, 'worksheet', `worksheets/sheet${index + 1}.xml`)),
      link('texts', 'sharedStrings', 'sharedStrings.xml'),
      link('styles', 'styles', '/xl/styles.xml'),
    ]),
    'xl/styles.xml': `<styleSheet ${MAIN}><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>`,
  };
  for (const [index, name] of names.entries()) {
    parts[`xl/worksheets/sheet${index + 1}.xml`] =
      `<worksheet ${MAIN}><sheetData>${sheets[name].map(rowXml).join('')}</sheetData></worksheet>`;
  }
  const shared = [...texts.keys()].map((text) => `<si><t xml:space="preserve">${escape(text)}</t></si>`);
  parts['xl/sharedStrings.xml'] = `<sst ${MAIN}>${shared.join('')}</sst>`;

  const files = Object.entries({ ...parts, ...otherParts }).map(([path, xml]) => [path, strToU8(xml)]);
  return Buffer.from(zipSync(Object.fromEntries(files), { level: 1 }));
}
