import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import hooks from 'eslint-plugin-react-hooks';
import tseslint from 'typescript-eslint';

export default defineConfig(globalIgnores(['dist']), js.configs.recommended, {
  files: ['**/*.{ts,tsx}'],
  extends: [tseslint.configs.recommendedTypeChecked],
  plugins: { hooks },
  languageOptions: {
    parserOptions: { project: ['tsconfig.json', 'test/tsconfig.json'], tsconfigRootDir: import.meta.dirname },
  },
  rules: {
    'hooks/rules-of-hooks': 'error',
    'hooks/exhaustive-deps': 'error',
    // Names and addresses come from strangers, so nothing may be put into the page as markup.
    'no-restricted-syntax': [
      'error',
      { selector: 'JSXAttribute[name.name="dangerouslySetInnerHTML"]', message: 'Render text, never markup.' },
      { selector: 'MemberExpression[property.name=/^(inner|outer|insertAdjacent)HTML$/]', message: 'Render text.' },
    ],
    // The test runner awaits these itself.
    '@typescript-eslint/no-floating-promises': [
      'error',
      { allowForKnownSafeCalls: [{ from: 'package', package: 'node:test', name: ['describe', 'it'] }] },
    ],
  },
});
