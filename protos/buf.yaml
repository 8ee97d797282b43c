version: v2
modules:
  - path: .
    excludes: [java]
lint:
  use: [STANDARD, COMMENTS]
breaking:
  use: [FILE]
  # The first release set none of these options. tests/released holds them once a release has.
  except:
    - FILE_SAME_GO_PACKAGE
    - FILE_SAME_JAVA_MULTIPLE_FILES
    - FILE_SAME_JAVA_OUTER_CLASSNAME
    - FILE_SAME_JAVA_PACKAGE
