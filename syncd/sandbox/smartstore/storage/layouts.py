"""Each set's entity name, columns and navigation properties, as the shop's $metadata has them. It has more sets.

A group of columns is `type: Name Name`. `s40` is a string of that length, `!` required, `?` nullable, `>Set` a foreign
key and `A|B` an enum. A navigation is `Name>Set.Column` to one row, `Name<Set.Column` to the rows that point here,
`Name=Set.Column` to the only row that points here, and `Name<Join.Column>Set.Column` through a join table.
"""

_STAMPS = "time: CreatedOnUtc UpdatedOnUtc"
_META = "s400: MetaTitle MetaKeywords; s4000: MetaDescription"
_LISTING = f"""s400!: Name; s: Description BottomDescription; {_META}; >MediaFiles?: MediaFileId; int?: PageSize;
    bool?: AllowCustomersToSelectPageSize; s200: PageSizeOptions; int: DisplayOrder; {_STAMPS};
    bool: Published LimitedToStores SubjectToAcl HasDiscountsApplied"""
_RETURN = f""">Customers: CustomerId; int: StoreId OrderItemId Quantity; s: CustomerComments StaffNotes AdminComment;
    time?: RequestedActionUpdatedOnUtc; bool?: RefundToWallet; {_STAMPS}"""

_CATALOGUE = {
    "Products:Product": f"""s400!: Name; s4000: ShortDescription; {_META};
        s400: Sku Gtin ManufacturerPartNumber SystemName BundleTitleText; s1000: RequiredProductIds AllowedQuantities;
        s: FullDescription AdminComment UserAgreementText GroupedProductConfiguration; s30: CustomsTariffNumber;
        int: ProductTypeId ParentGroupedProductId QuantityPerParentUnit DisplayOrder HomePageDisplayOrder
        ProductTemplateId ApprovedRatingSum NotApprovedRatingSum ApprovedTotalReviews NotApprovedTotalReviews;
        bool: Published IsSystemProduct LimitedToStores SubjectToAcl ShowOnHomePage AllowCustomerReviews
        RequireOtherProducts AutomaticallyAddRequiredProducts HasPreviewPicture;
        Full|SearchResults|ProductPage|Hidden: Visibility; New|Refurbished|Used|Damaged: Condition;
        int?: MainPictureId DisplayAllImagesNumber WithdrawalPeriodDays DurabilityGuaranteeDurationYears;

        dec: Price ComparePrice ProductCost MinimumCustomerEnteredPrice MaximumCustomerEnteredPrice;
        dec?: SpecialPrice LowestAttributeCombinationPrice BasePriceAmount; s50: BasePriceMeasureUnit;
        int?: ComparePriceLabelId BasePriceBaseAmount; int: TaxCategoryId;
        bool: IsTaxExempt IsEsd CallForPrice CustomerEntersPrice HasTierPrices HasDiscountsApplied BasePriceEnabled;
        time?: SpecialPriceStartDateTimeUtc SpecialPriceEndDateTimeUtc AvailableStartDateTimeUtc
        AvailableEndDateTimeUtc;

        int: ManageInventoryMethodId StockQuantity MinStockQuantity LowStockActivityId NotifyAdminForQuantityBelow
        BackorderModeId OrderMinimumQuantity OrderMaximumQuantity QuantityStep; Spinner|Dropdown: QuantityControlType;
        bool: DisplayStockAvailability DisplayStockQuantity AllowBackInStockSubscriptions HideQuantityControl
        DisableBuyButton DisableWishlistButton AvailableForPreOrder AttributeCombinationRequired;
        GrayOutUnavailable|None: AttributeChoiceBehaviour;

        bool: IsGiftCard IsDownload UnlimitedDownloads HasSampleDownload HasUserAgreement IsRecurring
        BundlePerItemShipping BundlePerItemPricing BundlePerItemShoppingCart; int: GiftCardTypeId MaxNumberOfDownloads
        DownloadActivationTypeId RecurringCycleLength RecurringCyclePeriodId RecurringTotalCycles;
        int?: DownloadExpirationDays SampleDownloadId;

        bool: IsShippingEnabled IsFreeShipping; dec: AdditionalShippingCharge Weight Length Width Height;
        >QuantityUnits?: QuantityUnitId; >DeliveryTimes?: DeliveryTimeId; >Countries?: CountryOfOriginId; {_STAMPS}""",
    "Categories:Category": f"""{_LISTING}; s400!: TreePath; >Categories?: ParentId; s400: FullName BadgeText;
        s100: Alias; s255: ExternalLink; s: DefaultViewMode; int: BadgeStyle CategoryTemplateId;
        bool: ShowOnHomePage IgnoreInMenus; int?: WithdrawalPeriodDays""",
    "ProductCategories:ProductCategory": """>Products: ProductId; >Categories: CategoryId; int: DisplayOrder;
        bool: IsFeaturedProduct IsSystemMapping""",
    "Manufacturers:Manufacturer": f"{_LISTING}; int: ManufacturerTemplateId",
    "ProductManufacturers:ProductManufacturer": """>Products: ProductId; >Manufacturers: ManufacturerId;
        int: DisplayOrder; bool: IsFeaturedProduct""",
    "ProductTags:ProductTag": "s400!: Name; bool: Published",
    "ProductTagLinks:ProductTagLink": ">Products: ProductId; >ProductTags: ProductTagId",
    "QuantityUnits:QuantityUnit": """s50!: Name NamePlural; s50: Description DisplayLocale; int: DisplayOrder;
        bool: IsDefault""",
    "DeliveryTimes:DeliveryTime": """s50!: Name ColorHexValue; s50: DisplayLocale; int: DisplayOrder; bool?: IsDefault;
        int?: MinDays MaxDays""",
    "TierPrices:TierPrice": """>Products: ProductId; int: Quantity StoreId; dec: Price;
        Fixed|Percental|Adjustment: CalculationMethod; >CustomerRoles?: CustomerRoleId""",
    "ProductBundleItems:ProductBundleItem": f""">Products: ProductId BundleProductId; int: Quantity DisplayOrder;
        dec?: Discount; bool: DiscountPercentage FilterAttributes HideThumbnail Visible Published; s400: Name;
        s: ShortDescription; {_STAMPS}""",
    "ProductAttributes:ProductAttribute": """s4000!: Name; s4000: Description; s100: Alias; s: ExportMappings;
        bool: AllowFiltering IndexOptionNames; int: DisplayOrder; Checkboxes|Custom|NumericRange: FacetTemplateHint""",
    "ProductVariantAttributes:ProductVariantAttribute": """>Products: ProductId; >ProductAttributes: ProductAttributeId;
        int: AttributeControlTypeId DisplayOrder; s4000: TextPrompt; s: CustomData; bool: IsRequired""",
    "ProductVariantAttributeValues:ProductVariantAttributeValue": """s450: Name; s100: Alias Color;
        >ProductVariantAttributes: ProductVariantAttributeId; dec: PriceAdjustment WeightAdjustment;
        int: MediaFileId DisplayOrder ValueTypeId LinkedProductId Quantity; bool: IsPreSelected""",
    "ProductVariantAttributeCombinations:ProductVariantAttributeCombination": """>Products: ProductId;
        s400: Sku Gtin ManufacturerPartNumber; dec?: Price ComparePrice Weight Length Width Height BasePriceAmount;
        int: StockQuantity HashCode; int?: BasePriceBaseAmount; bool: AllowOutOfStockOrders IsActive;
        >QuantityUnits?: QuantityUnitId; >DeliveryTimes?: DeliveryTimeId; s1000: AssignedMediaFileIds;
        s: RawAttributes""",
    "MediaFiles:MediaFile": f"""s300: Name; s100!: MimeType; s20!: MediaType; s50: Extension;
        s400: Alt Title AdminComment; s: Metadata; int: Size; int?: FolderId PixelSize Width Height MediaStorageId;
        bool: IsTransient; {_STAMPS}""",
    "FileItemInfo:FileItemInfo": """s: Directory Path Url ThumbUrl Name Extension MimeType MediaType Alt TitleAttribute
        AdminComment; int: Length; int?: Width Height FolderId; bool: IsTransient; time: CreatedOn LastModified""",
    "MediaFolders:FolderNodeInfo": """int: Order FilesCount; int?: ParentId; bool: IsAlbum HasChildren;
        s: AlbumName Name Path Slug""",
    "ProductMediaFiles:ProductMediaFile": ">Products: ProductId; >MediaFiles: MediaFileId; int: DisplayOrder",
    "UrlRecords:UrlRecord": "s400!: EntityName Slug; int: EntityId LanguageId; bool: IsActive",
}

_REFERENCE_DATA = {
    "Settings:Setting": "s400!: Name; s: Value; int: StoreId",
    "TaxCategories:TaxCategory": "s400!: Name; int: DisplayOrder",
    "MeasureWeights:MeasureWeight": "s: Name SystemKeyword; dec: Ratio; int: DisplayOrder",
    "MeasureDimensions:MeasureDimension": "s100!: Name SystemKeyword; dec: Ratio; int: DisplayOrder",
    "Countries:Country": """s4000: Name; s2: TwoLetterIsoCode; s3: ThreeLetterIsoCode; s: AddressFormat;
        int: NumericIsoCode DisplayOrder; int?: DiallingCode DefaultCurrencyId;
        bool: AllowsBilling AllowsShipping SubjectToVat Published DisplayCookieManager LimitedToStores""",
    "StateProvinces:StateProvince": """>Countries: CountryId; s100!: Name; s100: Abbreviation; bool: Published;
        int: DisplayOrder""",
    "Currencies:Currency": f"""s50!: Name; s5!: CurrencyCode; s50: DisplayLocale CustomFormatting; s1000: DomainEndings;
        dec: Rate RoundOrderTotalDenominator; bool: LimitedToStores Published RoundOrderTotalEnabled;
        int: DisplayOrder RoundNumDecimals; bool?: RoundOrderItemsEnabled RoundNetPrices RoundUnitPrices;
        AwayFromZero|ToEven: MidpointRounding;
        RoundMidpointDown|RoundMidpointUp|AlwaysRoundDown|AlwaysRoundUp: RoundOrderTotalRule; {_STAMPS}""",
    "Languages:Language": """s100!: Name; s20!: LanguageCulture; s2: UniqueSeoCode; s50: FlagImageFileName;
        bool: Rtl LimitedToStores Published; int: DisplayOrder""",
    "Stores:Store": """s400!: Name Url; s: SecureUrl Hosts MsTileColor HtmlBodyId ContentDeliveryNetwork;
        bool: SslEnabled ForceSslForAllPages; int: LogoMediaFileId DisplayOrder;
        int?: SslPort FavIconMediaFileId PngIconMediaFileId AppleTouchIconMediaFileId MsTileImageMediaFileId;
        >Currencies: DefaultCurrencyId PrimaryExchangeRateCurrencyId""",
    "SyncMappings:SyncMapping": """int: EntityId; s100!: EntityName ContextName; s150!: SourceKey; s40: SourceHash;
        int?: CustomInt; s: CustomString; bool?: CustomBool; time: SyncedOnUtc""",
}

_CUSTOMERS = {
    "CustomerRoles:CustomerRole": """s255!: Name; s255: SystemName; bool: Active FreeShipping TaxExempt IsSystemRole;
        int?: TaxDisplayType; dec?: OrderTotalMinimum OrderTotalMaximum""",
    "Customers:Customer": """s500: Email Username SystemName; guid: CustomerGuid; s100: CustomerNumber Title;
        s255: Company; s225: FirstName LastName; s50: Salutation; s450: FullName; s4000: AdminComment;
        s: ClientIdent LastVisitedPage LastIpAddress LastUserAgent LastUserDeviceType Gender TimeZoneId;
        bool: Active IsTaxExempt IsSystemAccount Deleted LimitedToStores;
        int: VatNumberStatusId TaxDisplayTypeId AffiliateId; >Addresses?: BillingAddressId ShippingAddressId;
        time: CreatedOnUtc LastActivityDateUtc; time?: LastLoginDateUtc BirthDate LastForumVisit""",
    "Addresses:Address": """s225: FirstName LastName; s255: Company Email; s500: Address1 Address2;
        s100: City PhoneNumber FaxNumber Title; s50: ZipPostalCode Salutation; >Countries?: CountryId;
        >StateProvinces?: StateProvinceId; time: CreatedOnUtc""",
    "CustomerAddresses:CustomerAddress": ">Customers: CustomerId; >Addresses: AddressId",
    "CustomerRoleMappings:CustomerRoleMapping": """>Customers: CustomerId; >CustomerRoles: CustomerRoleId;
        bool: IsSystemMapping""",
    "GenericAttributes:GenericAttribute": "int: EntityId StoreId; s400!: KeyGroup Key; s!: Value",
    "NewsletterSubscriptions:NewsletterSubscription": """guid: NewsletterSubscriptionGuid; s255!: Email; bool: Active;
        int: StoreId WorkingLanguageId; time: CreatedOnUtc""",
}

_SALES = {
    "Orders:Order": f"""guid: OrderGuid; s400: OrderNumber PurchaseOrderNumber VatNumber ShippingMethod
        AuthorizationTransactionId AuthorizationTransactionCode CaptureTransactionId SubscriptionTransactionId;
        >Customers: CustomerId; >Addresses?: BillingAddressId ShippingAddressId; int?: RewardPointsRemaining;
        int: StoreId CustomerLanguageId AffiliateId OrderStatusId PaymentStatusId ShippingStatusId
        CustomerTaxDisplayTypeId; s: CustomerOrderComment CheckoutAttributeDescription RawAttributes CustomerIp CardType
        AuthorizationTransactionResult CaptureTransactionResult ShippingRateComputationMethodSystemName;
        bool: Deleted RewardPointsWereAdded AllowStoringCreditCardNumber HasNewPaymentNotification
        AcceptThirdPartyEmailHandOver;
        dec: OrderSubtotalExclTax OrderSubtotalInclTax OrderSubTotalDiscountExclTax OrderSubTotalDiscountInclTax
        OrderShippingExclTax OrderShippingInclTax OrderShippingTaxRate PaymentMethodAdditionalFeeExclTax
        PaymentMethodAdditionalFeeInclTax PaymentMethodAdditionalFeeTaxRate OrderDiscount OrderTax CreditBalance
        OrderTotalRounding OrderTotal RefundedAmount CurrencyRate; s5: CustomerCurrencyCode; s4000: TaxRates;
        s255: PaymentMethodSystemName; time?: CompletedOn PaidDateUtc; {_STAMPS}""",
    "OrderItems:OrderItem": """guid: OrderItemGuid; >Orders: OrderId; >Products: ProductId; s400: Sku;
        int: Quantity DownloadCount; dec: UnitPriceExclTax UnitPriceInclTax PriceExclTax PriceInclTax
        DiscountAmountExclTax DiscountAmountInclTax TaxRate ProductCost; dec?: ItemWeight;
        s: AttributeDescription RawAttributes BundleData; int?: LicenseDownloadId DeliveryTimeId;
        bool: IsDownloadActivated DisplayDeliveryTime""",
    "OrderNotes:OrderNote": ">Orders: OrderId; s!: Note; bool: DisplayToCustomer; time: CreatedOnUtc",
    "Shipments:Shipment": """>Orders: OrderId; s400: TrackingNumber; s2000: TrackingUrl; dec?: TotalWeight;
        time?: ShippedDateUtc DeliveryDateUtc; time: CreatedOnUtc""",
    "ShipmentItems:ShipmentItem": ">Shipments: ShipmentId; int: OrderItemId Quantity",
    "GiftCards:GiftCard": """int: GiftCardTypeId; >OrderItems?: PurchasedWithOrderItemId; dec: Amount;
        bool: IsGiftCardActivated IsRecipientNotified; time: CreatedOnUtc;
        s: GiftCardCouponCode RecipientName RecipientEmail SenderName SenderEmail Message""",
    "GiftCardUsageHistory:GiftCardUsageHistory": """>GiftCards: GiftCardId; >Orders: UsedWithOrderId; dec: UsedValue;
        time: CreatedOnUtc""",
    "RewardPointsHistory:RewardPointsHistory": """>Customers: CustomerId; >Orders?: UsedWithOrderId;
        int: Points PointsBalance; dec: UsedAmount; s: Message; time: CreatedOnUtc""",
    "WalletHistory:WalletHistory": """int: StoreId; >Customers: CustomerId; >Orders?: OrderId; s: Message AdminComment;
        dec: Amount AmountBalance AmountBalancePerStore; time: CreatedOnUtc;
        Admin|Purchase|Refill|Refund|PartialRefund|Debit?: Reason""",
    "Discounts:Discount": """s200!: Name; int: DiscountTypeId DiscountLimitationId LimitationTimes;
        bool: UsePercentage RequiresCouponCode; dec: DiscountPercentage DiscountAmount; time?: StartDateUtc EndDateUtc;
        s100: CouponCode; s: OfferBadgeLabel; int?: ShowCountdownRemainingHours""",
    "DiscountUsageHistory:DiscountUsageHistory": ">Discounts: DiscountId; >Orders: OrderId; time: CreatedOnUtc",
    "RecurringPayments:RecurringPayment": """>Orders: InitialOrderId; int: CycleLength CyclePeriodId TotalCycles;
        time: StartDateUtc CreatedOnUtc; bool: IsActive Deleted""",
    "ReturnCases:ReturnCase": f"""{_RETURN}; s: ReasonForReturn RequestedAction; int: ReturnCaseStatusId;
        Return|Withdrawal: Kind; int?: WithdrawalId""",
    "ReturnRequests:ReturnRequest": f"{_RETURN}; s!: ReasonForReturn RequestedAction; int: ReturnRequestStatusId",
}

COLUMNS = _CATALOGUE | _REFERENCE_DATA | _CUSTOMERS | _SALES
JOIN_TABLES = {"CustomerAddresses", "ProductTagLinks"}
WITHOUT_SET = JOIN_TABLES | {"ReturnCases", "ReturnRequests", "WalletHistory", "FileItemInfo"}

UNIQUE_INDEXES: dict[str, list[tuple[str, ...]]] = {
    "Customers": [("BillingAddressId",), ("ShippingAddressId",)],
    "SyncMappings": [("EntityId", "EntityName", "ContextName"), ("SourceKey", "EntityName", "ContextName")],
}

_ADDRESSES = "BillingAddress>Addresses.BillingAddressId ShippingAddress>Addresses.ShippingAddressId"
_UNIT_AND_TIME = "QuantityUnit>QuantityUnits.QuantityUnitId DeliveryTime>DeliveryTimes.DeliveryTimeId"
_CUSTOMER, _ORDER, _PRODUCT = "Customer>Customers.CustomerId", "Order>Orders.OrderId", "Product>Products.ProductId"
_FILE = "MediaFile>MediaFiles.MediaFileId"

NAVIGATIONS = {
    "Products": f"""ProductCategories<ProductCategories.ProductId ProductMediaFiles<ProductMediaFiles.ProductId
        TierPrices<TierPrices.ProductId ProductVariantAttributes<ProductVariantAttributes.ProductId
        ProductVariantAttributeCombinations<ProductVariantAttributeCombinations.ProductId
        ProductBundleItems<ProductBundleItems.BundleProductId ProductManufacturers<ProductManufacturers.ProductId
        ProductTags<ProductTagLinks.ProductId>ProductTags.ProductTagId
        {_UNIT_AND_TIME} CountryOfOrigin>Countries.CountryOfOriginId""",
    "Categories": _FILE,
    "ProductCategories": f"{_PRODUCT} Category>Categories.CategoryId",
    "ProductManufacturers": f"{_PRODUCT} Manufacturer>Manufacturers.ManufacturerId",
    "ProductBundleItems": f"{_PRODUCT} BundleProduct>Products.BundleProductId",
    "ProductVariantAttributes": """ProductAttribute>ProductAttributes.ProductAttributeId
        ProductVariantAttributeValues<ProductVariantAttributeValues.ProductVariantAttributeId""",
    "ProductVariantAttributeValues": "ProductVariantAttribute>ProductVariantAttributes.ProductVariantAttributeId",
    "ProductVariantAttributeCombinations": _UNIT_AND_TIME,
    "ProductMediaFiles": f"{_PRODUCT} {_FILE}",
    "Countries": "StateProvinces<StateProvinces.CountryId",
    "StateProvinces": "Country>Countries.CountryId",
    "Stores": """DefaultCurrency>Currencies.DefaultCurrencyId
        PrimaryExchangeRateCurrency>Currencies.PrimaryExchangeRateCurrencyId""",
    "Customers": f"""{_ADDRESSES} Addresses<CustomerAddresses.CustomerId>Addresses.AddressId Orders<Orders.CustomerId
        CustomerRoleMappings<CustomerRoleMappings.CustomerId RewardPointsHistory<RewardPointsHistory.CustomerId
        WalletHistory<WalletHistory.CustomerId ReturnCases<ReturnCases.CustomerId
        ReturnRequests<ReturnRequests.CustomerId""",
    "Addresses": "Country>Countries.CountryId StateProvince>StateProvinces.StateProvinceId",
    "CustomerRoleMappings": f"{_CUSTOMER} CustomerRole>CustomerRoles.CustomerRoleId",
    "Orders": f"""{_ADDRESSES} {_CUSTOMER} OrderItems<OrderItems.OrderId OrderNotes<OrderNotes.OrderId
        Shipments<Shipments.OrderId GiftCardUsageHistory<GiftCardUsageHistory.UsedWithOrderId
        RedeemedRewardPointsEntry=RewardPointsHistory.UsedWithOrderId WalletHistory<WalletHistory.OrderId
        DiscountUsageHistory<DiscountUsageHistory.OrderId""",
    "OrderItems": f"{_ORDER} {_PRODUCT} AssociatedGiftCards<GiftCards.PurchasedWithOrderItemId",
    "OrderNotes": _ORDER,
    "Shipments": f"{_ORDER} ShipmentItems<ShipmentItems.ShipmentId",
    "ShipmentItems": "Shipment>Shipments.ShipmentId",
    "GiftCards": """GiftCardUsageHistory<GiftCardUsageHistory.GiftCardId
        PurchasedWithOrderItem>OrderItems.PurchasedWithOrderItemId""",
    "GiftCardUsageHistory": "GiftCard>GiftCards.GiftCardId UsedWithOrder>Orders.UsedWithOrderId",
    "RewardPointsHistory": f"{_CUSTOMER} UsedWithOrder>Orders.UsedWithOrderId",
    "WalletHistory": f"{_CUSTOMER} {_ORDER}",
    "DiscountUsageHistory": f"{_ORDER} Discount>Discounts.DiscountId",
    "RecurringPayments": "InitialOrder>Orders.InitialOrderId",
    "ReturnCases": _CUSTOMER,
    "ReturnRequests": _CUSTOMER,
}

# Columns and navigations by the version that brought them. A set that is named here came whole.
ADDED_IN = {
    (6, 0): """Products.AttributeCombinationRequired Products.GroupedProductConfiguration Products.QuantityPerParentUnit
        Products.DisplayAllImagesNumber Products.WithdrawalPeriodDays Products.DurabilityGuaranteeDurationYears
        Categories.IgnoreInMenus Categories.WithdrawalPeriodDays ProductVariantAttributeCombinations.ComparePrice
        ProductVariantAttributeCombinations.Weight Customers.Deleted Customers.ClientIdent Customers.LastVisitedPage
        Customers.LimitedToStores Customers.WalletHistory Orders.CompletedOn Orders.WalletHistory WalletHistory""",
    (6, 4): "Customers.ReturnCases ReturnCases",
}
DROPPED_IN = {(6, 4): "Customers.ReturnRequests ReturnRequests"}
