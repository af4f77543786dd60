site_name: django-connected-apps
site_dir: build/site
use_directory_urls: false
hooks: [docs/mkdocs_hooks.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # No request to a font service.
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - media: "(prefers-color-scheme)"
      toggle: {icon: material/brightness-auto, name: Use light colours}
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/brightness-7, name: Use dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/brightness-4, name: Follow the system}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

nav:
  - Home: index.md
  - Learn:
      - primer.md
      - tutorial.md
      - concepts.md
  - How to:
      - existing-product.md
      - members.md
      - protect-your-api.md
      - admin.md
      - python.md
      - portal.md
      - personal-tokens.md
      - sharing.md
      - approvals.md
      - developers.md
      - Guide for partners: partners.md
      - mcp.md
      - delegation.md
      - keys.md
      - webhooks.md
      - sessions.md
      - deployment.md
      - upgrading.md
      - stytch.md
      - django-oauth-toolkit.md
      - contributing.md
  - Look up:
      - settings.md
      - public-surface.md
      - endpoints.md
      - errors.md
      - claims.md
      - management-api.md
      - threat-model.md
      - conformance.md
      - performance.md
      - races.md
      - architecture.md
