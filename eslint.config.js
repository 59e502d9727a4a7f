import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

/** What each part of src/ may import at run time. Types may come from anywhere. */
const layers = {
  console: ['api', 'history', 'grants', 'store', 'crypto', 'customers'],
  history: ['acrobat-sign', 'store', 'crypto', 'temporal', 'workflows/definitions'],
  doctor: ['platforms', 'acrobat-sign', 'store', 'temporal', 'workflows/definitions'],
  api: [
    'console',
    'history',
    'version',
    'scopes',
    'embed2',
    'grants',
    'acrobat-sign',
    'store',
    'crypto',
    'temporal',
    'customers',
    'workflows/definitions',
  ],
  activities: ['embed2', 'grants', 'acrobat-sign', 'store', 'temporal', 'customers', 'workflows/definitions'],
  embed2: ['grants', 'acrobat-sign', 'store', 'crypto', 'customers'],
  grants: ['acrobat-sign', 'store', 'crypto', 'customers', 'workflows/definitions'],
  temporal: ['crypto', 'workflows/definitions'],
  store: ['crypto', 'customers'],
  'acrobat-sign': [],
  crypto: [],
  customers: [],
  webhooks: ['store'],
  import: ['text-file', 'grants', 'acrobat-sign', 'store', 'customers'],
  client: [],
  workflows: [],
  simulator: [],
  embedded: [],
};

const importsRunOneWay = Object.entries(layers).map(([layer, allowed]) => ({
  files: [`src/${layer}/**`],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^\\.\\./(?!(${allowed.join('|') || '$'})[/.])`,
            allowTypeImports: layer !== 'simulator',
            message: `${layer}/ may import ${allowed.join(', ') || 'no other part of src/'}.`,
          },
          ...(['store', 'embedded'].includes(layer)
            ? []
            : [{ regex: '^pg$', message: 'SQL stays in store/.' }]),
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist', '.data'] },
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { 'no-undef': 'off' } },
  {
    files: ['src/**'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-import-type-side-effects': 'error',
    },
  },
  importsRunOneWay,
);
